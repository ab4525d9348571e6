"""Proofs that a problem has no optimum.

A small residual alone proves nothing, since a solution may just be very large. So a certificate
must also hold entry by entry: it must be exact for some A and P that differ from the caller's, in
each entry, by a relative `_PERTURBATION` at most. That test does not depend on any units. In a
cone of `units.pairs` it is made on the two sides, or else the larger would hide the smaller.

And it must rule out all points that pass the tests, not only the exact ones. If A'z = 0, every
residual r has z'r >= -b'z. So a proof stands if its *strength*, -b'z / sum |z_i| allowed_i, is
above 1. A weaker one shows where a little ease would make the problem feasible.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsesocp.cones.curved import moves as curved
from sparsesocp.cones.curved.triples import TINY
from sparsesocp.cones.membership import outside_curved
from sparsesocp.cones.product import keep_inside
from sparsesocp.ipm.faces import near_proofs, near_rays
from sparsesocp.ipm.termination import MOST_CREDIT
from sparsesocp.linalg.slices import Rows
from sparsesocp.runtime.types import Floats, Mask
from sparsesocp.units.data import Data
from sparsesocp.units.pairs import paired_rows, to_sides
from sparsesocp.units.transfer import idle_rows

_PERTURBATION = 1e-7
_LOOSEST = 1e-8  # a looser `tol` does not loosen a certificate
_SIGNIFICANT = 1e-14  # b'z or q'x must stand out this far from the rounding in its terms
_ROUNDING = 1e-15  # of the terms in a residual: no arithmetic could make it smaller
_NOISE_LEVELS = (0.0, 1e-24, 1e-18, 1e-15, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5)


class Certificate(NamedTuple):
    """A z or an x, in scaled units. In the caller's it has b'z = -1 or q'x = -1."""

    vector: Floats
    allowed: Floats  # by the test, in the residual that goes with each entry
    strength: float
    one_sided: Mask  # the entries that an inequality keeps from changing sign


def _matrix(columns: Rows, values: Floats, rows: int) -> sp.csc_matrix:
    shape = rows, len(columns.start) - 1
    return sp.csc_matrix((values[:-1], columns.columns, columns.start), shape=shape, copy=True)


class Prover:
    """The scaled problem, with the sides (t + u) / 2 and (t - u) / 2 for each pair's rows."""

    def __init__(self, data: Data) -> None:
        self._data, size = data, len(data.b)
        self._head, self._partner = paired_rows(data)
        self._sides, halves = to_sides(size, self._head, self._partner), np.ones(size)
        halves[self._head] = halves[self._partner] = 0.5
        self._halves, self._plain = halves, _matrix(data.by_column, data.A_values, size)
        self._A = sp.diags(halves * data.bounded) @ self._sides @ self._plain
        self._b = halves * (self._sides @ data.b)
        self._in_tail = data.head != np.arange(size)
        self._in_tail[self._partner] = self._in_tail[data.packs.curved :] = False

    def _tails(self, v: Floats) -> Floats:
        """At each block's head, the length of its rows other than the head and its partner."""
        return np.sqrt(np.bincount(self._data.head, np.square(v * self._in_tail), len(v)))

    def infeasibility(self, z: Floats, x: Floats) -> Certificate | None:
        """Near z, one in the dual cone with A'z = 0 and b'z < 0. The primal test is taken at x."""
        data, At, n = self._data, self._A.T, self._data.n
        sides = self._sides @ z
        sides[data.place[idle_rows(data)]] = 0
        for y in _cleaned(sides):
            y[self._head], y[self._partner] = y[self._head].clip(0), y[self._partner].clip(0)
            room, tails = np.sqrt(y[self._head] * y[self._partner]), self._tails(y)[self._head]
            kept = np.ones(len(y))
            kept[self._head] = np.divide(room, tails, np.ones_like(room), where=tails > room)
            y *= np.where(self._in_tail, kept[data.head], 1.0)
            if data.curved:  # zeros in some rows of such a cone may take it outside
                curved.keep_inside(data.packs, 0.0, y, True)
                y[np.abs(y) < 1e10 * TINY] = 0
            value, error, sizes = -(self._b * y).sum(), np.abs(At @ y), abs(At) @ np.abs(y)
            limit = self._limit(value) / data.own_column[:n] + _ROUNDING * sizes
            if _significant(value, self._b * y) and _within(error, limit, _PERTURBATION * sizes):
                z, allowed = self._halves * (self._sides @ y), self._allowed_in_rows(x[:n])
                inequality = np.arange(len(z)) >= data.packs.equalities
                strength = value / (np.abs(z) * allowed).sum()
                return Certificate(z / (value * data.objective), allowed, strength, inequality)
        return None

    def ray(self, direction: Floats) -> Certificate | None:
        """Near `direction`, an x with Px = 0, -Ax in the cone and q'x < 0."""
        data, n = self._data, self._data.n
        P, q, unit = _matrix(data.P_rows, data.P_values, n), data.q[:n], data.own_column[:n]
        for x in _cleaned(direction[:n]):
            value, sizes = -(q * x).sum(), abs(P) @ np.abs(x)
            limit = self._limit(value) / unit + _ROUNDING * sizes
            flat = _within(np.abs(P @ x), limit, _PERTURBATION * sizes)
            if _significant(value, q * x) and flat and self._stays_inside(x, self._limit(value)):
                own = (1 + np.abs(q * unit).max()) / unit
                allowed = data.tol * np.minimum(own, 1 + np.abs(q).max())
                strength = value / (np.abs(x) * allowed).sum()
                moves = np.abs(self._A @ x) > _PERTURBATION**0.5 * (abs(self._A) @ np.abs(x))
                one_sided = np.full(n, moves.any())
                return Certificate(x / (value * data.objective), allowed, strength, one_sided)
        return None

    def on_a_face(self, x: Floats, z: Floats) -> tuple[Iterator[Floats], Iterator[Floats]]:
        """More candidates for `infeasibility`, and for `ray`."""
        data, n = self._data, self._data.n
        A, P = sp.diags(data.bounded) @ self._plain, _matrix(data.P_rows, data.P_values, n)
        proofs = map(self._in_dual_cone, near_proofs(z, A) if data.b @ z < 0 else ())
        return proofs, near_rays(x[:n], A, P, data.packs.equalities) if data.q @ x < 0 else iter(())

    def _in_dual_cone(self, z: Floats) -> Floats:
        keep_inside(self._data.packs, 0.0, z, True)
        return z

    def _stays_inside(self, x: Floats, limit: float) -> bool:
        data, s, sizes = self._data, -(self._A @ x), abs(self._A) @ np.abs(x)
        head, partner, equalities = self._head, self._partner, data.packs.equalities
        block = np.bincount(data.head, sizes * self._in_tail, len(s))
        error = np.minimum(_PERTURBATION * sizes, limit / data.row + _ROUNDING * sizes)
        in_tail = np.minimum(_PERTURBATION * block, limit / data.row + _ROUNDING * block)
        room, needed = np.where(self._in_tail, 0.0, s + error), self._tails(s) - in_tail
        room[:equalities] = (error - np.abs(s))[:equalities]
        room[data.packs.curved :] = 0
        if data.curved and not self._stays_inside_curved(s, error):
            return False
        if (room[head] < 0).any() or (room[partner] < 0).any():
            return False
        room[head] = 2 * np.sqrt(room[head] * room[partner])
        return bool((needed <= room).all())

    def _stays_inside_curved(self, s: Floats, error: Floats) -> bool:
        """Each row may use up its error, along the axis or towards zero."""
        data, smaller = self._data, np.sign(s) * np.maximum(np.abs(s) - error, 0)
        tries = smaller, np.where(data.axis, s + error * data.axis, smaller)
        nearest = np.min([outside_curved(v[data.place], data.cones, True) for v in tries], axis=0)
        return bool((nearest <= 0).all())

    def _limit(self, value: float) -> float:
        """The residual that a certificate of this scaled value may have, in the caller's units."""
        return min(self._data.tol, _LOOSEST) * value * self._data.objective

    def _allowed_in_rows(self, x: Floats) -> Floats:
        data, b = self._data, np.abs(self._data.b)
        reach = np.abs((self._plain @ x) * data.row * data.bounded).max()
        own = (1 + np.maximum(reach, b * data.row)) / data.row
        credit = np.minimum(abs(self._plain) @ np.abs(x), MOST_CREDIT / data.tol**0.5)
        return data.tol * np.minimum(own, 1 + np.maximum(credit, b))


def _cleaned(v: Floats) -> Iterator[Floats]:
    """v with more and more of its small entries set to zero, which keeps it in its cone.

    The entries of an iterate that belong at zero never quite get there.
    """
    size, kept = np.abs(v) / np.abs(v).max(), -1
    for level in _NOISE_LEVELS:
        if np.count_nonzero(size > level) != kept:
            kept = int(np.count_nonzero(size > level))
            yield np.where(size > level, v, 0.0)


def _significant(value: float, terms: Floats) -> bool:
    return bool(value > _SIGNIFICANT * np.abs(terms).sum())


def _within(error: Floats, one: Floats, other: Floats) -> bool:
    return bool((error <= np.minimum(one, other)).all())
