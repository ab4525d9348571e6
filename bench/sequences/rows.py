"""Rows of A, written as expressions in the variables."""

from itertools import pairwise

import numpy as np
import scipy.sparse as sp


def variables(*sizes: int) -> list[sp.csr_matrix]:
    """For each group of variables, the rows that pick it out of x."""
    eye = sp.eye(sum(sizes), format="csr")
    return [eye[start:end] for start, end in pairwise(np.cumsum([0, *sizes]))]


def small_cones(*entries: sp.csr_matrix) -> sp.csr_matrix:
    """Rows of A for many cones of one size. The k-th argument gives the k-th entry of each."""
    places = np.eye(len(entries))
    A: sp.csr_matrix = -sum(
        sp.kron(M, sp.csr_matrix(places[:, [k]]), "csr") for k, M in enumerate(entries)
    )
    A.eliminate_zeros()
    return A
