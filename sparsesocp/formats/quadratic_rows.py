"""Quadratic rows, x'Qx + a'x <= r, each as one second-order cone.

All rows are treated at once, in one block-diagonal matrix. Its *nodes* are, for each row, the
variables of that row and then the constant 1. Each cone's s = (t, u) has
|u|^2 - t^2 = x'Qx + a'x - r, with no factor.
"""

import warnings
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsesocp.checks import convexity, definite, repair
from sparsesocp.checks.arrays import columns_of
from sparsesocp.formats.layout import Entries, Kind, Products
from sparsesocp.formats.squares import square_root
from sparsesocp.runtime.types import Floats, Ints, Mask


class NotACone(Exception):
    """The row with this index is neither convex nor a cone."""


class Blocks(NamedTuple):
    """Gx + h lies in a list of cones, each `quadratic` or `rotated`."""

    kinds: Ints
    sizes: Ints
    G: Entries
    h: Floats

    @classmethod
    def none(cls) -> "Blocks":
        return cls(np.zeros(0, np.int64), np.zeros(0, np.int64), Entries.identity(0), np.zeros(0))

    def then(self, other: "Blocks") -> "Blocks":
        G = Entries.joined([self.G, other.G.below(len(self.h))])
        kinds, sizes = np.r_[self.kinds, other.kinds], np.r_[self.sizes, other.sizes]
        return Blocks(kinds, sizes, G, np.r_[self.h, other.h])


def as_cones(Q: Products, a: sp.csr_matrix, r: Floats, signs: Floats) -> Blocks:
    """`signs` is 1 or -1 for a variable whose sign is fixed, and else 0."""
    (k, n), linear = a.shape, Entries.of(*sp.find(a))
    places = [(Q.row, Q.first), (Q.row, Q.second), linear[:2], (np.arange(k), n)]
    keys = [row.astype(np.int64) * (n + 1) + column for row, column in places]
    nodes, local = np.unique(np.concatenate(keys), return_inverse=True)
    i, j, in_a, one = np.split(local, np.cumsum([len(key) for key in keys[:-1]]))
    form, variable = np.divmod(nodes, n + 1)

    S = _symmetric(Entries(i, j, Q.value), len(nodes))
    heads, scales = _heads(S, form, np.r_[signs, 0][variable], in_a)
    S.data[S.indptr[heads]] = 0
    tops = np.bincount(form[heads], minlength=k)
    # A cone's linear and constant terms are part of its squares; a convex row's are its head.
    conic = tops > 0
    rest = Entries(np.r_[in_a, one], np.r_[one[linear.row], one], np.r_[linear.value, -r])
    border = _symmetric(rest._replace(value=rest.value * conic[form[rest.row]]), len(nodes))
    F = _root(S, border, form)

    ball = ~conic & (np.bincount(linear.row, minlength=k) == 0) & (r >= 0)
    bowl = ~conic & ~ball
    tops += ball + 2 * bowl
    used, place = np.unique(F.row, return_inverse=True)
    sizes = tops + np.bincount(form[used], minlength=k)
    starts = np.cumsum(sizes) - sizes
    second = np.diff(form[heads], prepend=-1) == 0
    # A bowl is |Fx|^2 <= 2uv, with u = (r - a'x) / 2v and a constant v of about the size of u.
    v = np.sqrt(np.maximum(np.abs(r), 1.0) / 2)
    slope = np.where(bowl[linear.row], -linear.value / (2 * v[linear.row]), 0)
    G = Entries.joined(
        [
            Entries(place + np.cumsum(tops)[form[F.row]], variable[F.column], F.value),
            Entries(starts[form[heads]] + second, variable[heads], scales),
            Entries(starts[linear.row], linear.column, slope),
        ]
    )
    h, constant = np.zeros(sizes.sum()), G.column == n
    h[G.row[constant]] = G.value[constant]
    h[starts[ball]] = np.sqrt(r[ball])
    h[starts[bowl]], h[starts[bowl] + 1] = (r / (2 * v))[bowl], v[bowl]
    G = Entries(*(array[~constant & (G.value != 0)] for array in G))
    return Blocks(np.where(tops == 1, Kind.quadratic, Kind.rotated), sizes, G, h)


def _symmetric(terms: Entries, order: int) -> sp.csc_matrix:
    half = sp.csc_matrix((terms.value / 2, (terms.row, terms.column)), (order, order))
    return half + half.T


def _heads(S: sp.csc_matrix, form: Ints, signs: Floats, linear: Ints) -> tuple[Ints, Floats]:
    """The nodes t of the rows squares <= c t^2, u and v of squares <= 2c uv, and each +-sqrt(c)."""
    counts = np.diff(S.indptr)
    flat = (S.diagonal() <= 0) & (counts > 0)
    (nodes,) = flat.nonzero()
    partner, many = S.indices[S.indptr[nodes]], np.bincount(form[nodes])[form[nodes]]
    c = -S.data[S.indptr[nodes]] * signs[nodes] * signs[partner]
    fits = (counts[nodes] == 1) & flat[partner] & (many == 1 + (partner != nodes)) & (c > 0)
    fits &= ~np.isin(nodes, linear)
    kept = ~np.isin(form[nodes], form[nodes[~fits]])
    return nodes[kept], signs[nodes[kept]] * np.sqrt(c[kept])


def _root(S: sp.csc_matrix, border: sp.csc_matrix, form: Ints) -> Entries:
    """The square root of S + border, where S may need the repairs that an objective gets."""
    F, failed = square_root(S + border)
    if failed.any():
        F, failed = square_root(_repaired(S, form, np.isin(form, form[failed])) + border)
    if failed.any():
        raise NotACone(form[failed][0])
    return F


def _repaired(S: sp.csc_matrix, form: Ints, chosen: Mask) -> sp.csc_matrix:
    """Each row is scaled to a largest entry of 1, so that it is judged by itself."""
    S = S.copy()
    S.eliminate_zeros()
    (nodes,) = (chosen & (np.diff(S.indptr) > 0)).nonzero()
    if not len(nodes):
        return S
    largest = np.zeros(form[-1] + 1)
    np.maximum.at(largest, form[S.indices], np.abs(S.data))
    part, owner = definite.part(S, nodes), form[nodes]
    part.data /= largest[owner[part.indices]]
    try:
        whole = convexity.quadratic(part, len(nodes), name="a quadratic row's matrix")
    except repair.NotConvex:
        raise NotACone(_first_refused(part, owner)) from None
    assert whole is not None
    whole = whole + sp.diags(repair.margin(whole.diagonal()), format="csc")
    row, column = nodes[whole.indices], nodes[columns_of(whole)]
    S.data[chosen[S.indices]] = 0
    return S + sp.csc_matrix((whole.data * largest[form[row]], (row, column)), S.shape)


def _first_refused(S: sp.csc_matrix, owner: Ints) -> int:
    low, high = owner[0], owner[-1] + 1
    while high - low > 1:
        middle = (low + high) // 2
        (nodes,) = ((low <= owner) & (owner < middle)).nonzero()
        try:
            with warnings.catch_warnings(action="ignore"):
                convexity.quadratic(definite.part(S, nodes), len(nodes))
            low = middle
        except repair.NotConvex:
            high = middle
    return int(low)
