"""The weights of MPC's cost: positive semidefinite matrices, one for all stages or one for each."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsesocp.checks import convexity
from sparsesocp.models import entries, inputs
from sparsesocp.models.entries import Entries
from sparsesocp.runtime.types import Floats

_SMALL = 32  # up to this order, LAPACK factors a stack of matrices without waking its threads
_MARGIN = 1e-13  # of the diagonal: lets Cholesky's method pass a singular matrix


def checked(name: str, value: Any, size: int, stages: int, old: Entries | None) -> Entries:
    """From a number, a diagonal or a matrix, or from a diagonal or a matrix for each stage."""
    if entries.is_sparse(value):
        return entries.from_sparse(name, _each(name, entries.listed(value), size), old, stages)
    array = inputs.real(name, value)
    if array.ndim < 2 or (array.shape == (stages, size) and stages != size):
        inputs.fitting(name, array, (stages, size) if array.ndim == 2 else (size,))
        inputs.require(name, array, array >= 0, "0 or more")
        diagonals = array.reshape(-1, size) if array.ndim else np.full((1, size), array)
        return entries.within(entries.identity(size).holding(diagonals), old)
    if array.ndim > 3 or array.shape[-2:] != (size, size) or not array.size:
        by_stage = f", or {(stages, size, size)} by stage" if stages > 1 else ""
        raise ValueError(f"{name} must have shape {(size, size)}{by_stage}, not {array.shape}")
    stack = array.reshape(-1, size, size)
    if not _plainly_semidefinite(stack):
        stack = np.array([matrix.toarray() for matrix in _each(name, stack, size)])
    return entries.from_dense(name, stack, old, stages, zeros=True)


def _each(name: str, matrices: Any, size: int) -> list[sp.csc_matrix]:
    """The matrices, whole, and repaired where they must be."""
    names = [name] if len(matrices) == 1 else [f"{name}[{k}]" for k in range(len(matrices))]
    whole = [convexity.quadratic(M, size, name=own) for own, M in zip(names, matrices, strict=True)]
    return [sp.csc_matrix((size, size)) if M is None else M for M in whole]


def _plainly_semidefinite(stack: Floats) -> bool:
    """One look at all stages, which spares good matrices the full check of each."""
    size = stack.shape[1]
    if size > _SMALL or not inputs.every(stack == stack.transpose(0, 2, 1)):
        return False
    raised = stack.copy()
    diagonals = raised.reshape(len(stack), -1)[:, :: size + 1]
    diagonals *= 1 + _MARGIN
    diagonals += np.finfo(float).tiny
    try:
        return inputs.every(np.isfinite(np.linalg.cholesky(raised)))
    except np.linalg.LinAlgError:
        return False
