"""Cones that are rotated ones in disguise: (y + w, y - w, ...), as squares and powers are written.

Their head t and one row u of the tail have the same coefficients but for signs. The two sides
t + u and t - u are then unrelated quantities, which may differ by many orders of magnitude.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsesocp.runtime.jit import kernel
from sparsesocp.runtime.types import Floats, Ints
from sparsesocp.units.data import Data

LOPSIDED = 32.0  # from this k on, a cone is boosted


class Sides(NamedTuple):
    """Some pairs, and the sizes of (t + u) / 2 and (t - u) / 2 in the caller's units."""

    head: Ints
    partner: Ints
    plus: Floats
    minus: Floats


def paired_rows(data: Data) -> tuple[Ints, Ints]:
    """The places of t and of u in each such cone, for the values that are given."""
    partner = np.zeros(len(data.layout.heads), np.int64)
    _find_partners(data, partner)
    found = np.flatnonzero(partner)
    return data.layout.heads[found], partner[found]


def misfitting_sides(data: Data, s: Floats, z: Floats) -> Sides | None:
    """The pairs that are lopsided at this point; None if the boosts agree with it.

    The data alone cannot tell: a small coefficient on a square may mean a large square, or none.
    A side that vanishes needs no unit of its own. So a boost is only taken back, or follows a
    side that has outgrown its unit.
    """
    head, partner = paired_rows(data)
    old = np.ones(len(s))
    old[data.boosts.head] = data.boosts.k
    old, (t, u), unit = old[head], (s[head], s[partner]), data.row[head]
    plus, minus = (np.maximum(side / 2, 1e-16 * t) for side in (t + u, t - u))
    k, outgrown = old * np.sqrt(plus / minus), np.maximum(t, z[head]) > LOPSIDED
    k = np.where(outgrown, k, np.clip(k, np.minimum(old, 1), np.maximum(old, 1)))
    if not (np.maximum(k / old, old / k) >= LOPSIDED**0.5).any():
        return None
    kept, mean = np.maximum(k, 1 / k) >= LOPSIDED, unit * np.sqrt(plus * minus)
    return Sides(head[kept], partner[kept], (mean * k)[kept], (mean / k)[kept])


@kernel
def _find_partners(data: Data, partner: Ints) -> None:
    for cone in range(len(partner)):
        head = data.place[data.first_row[cone]]
        for row in range(data.first_row[cone] + 1, data.first_row[cone + 1]):
            if _are_twins(data, head, data.place[row]):
                partner[cone] = data.place[row]
                break


@kernel
def _are_twins(data: Data, one: int, other: int) -> bool:
    A, values = data.by_row, data.given.A
    length, used = A.start[one + 1] - A.start[one], False
    if A.start[other + 1] - A.start[other] != length:
        return False
    for step in range(length):
        a, b = A.start[one] + step, A.start[other] + step
        if A.columns[a] != A.columns[b] or abs(values[A.entries[a]]) != abs(values[A.entries[b]]):
            return False
        used = used or values[A.entries[a]] != 0
    return used


def to_sides(size: int, head: Ints, partner: Ints) -> sp.csr_matrix:
    """The map that puts t + u in the place of t, and t - u in that of u."""
    diagonal, all_rows = np.ones(size), np.arange(size)
    diagonal[partner] = -1
    places = np.r_[all_rows, head, partner], np.r_[all_rows, partner, head]
    return sp.csr_matrix((np.r_[diagonal, np.ones(2 * len(head))], places), shape=(size, size))
