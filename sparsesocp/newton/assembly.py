"""The values of the Newton matrix, written in place. See `structure` for its parts."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from sparsesocp.cones.scaling import Scaling
from sparsesocp.cones.second_order.scaling import hessian_terms, spectral_terms
from sparsesocp.linalg.doubled import Pairs, entry, exact_product, plus, put
from sparsesocp.linalg.products import multiply_add
from sparsesocp.linalg.slices import fill
from sparsesocp.linalg.vectors import assign, clear
from sparsesocp.newton.dense import add_summed_cones
from sparsesocp.newton.rank_ones import add_rank_ones
from sparsesocp.newton.structure import Members, Structure
from sparsesocp.problem import sizes_of
from sparsesocp.runtime import simd
from sparsesocp.runtime.host import Host, Line, ask, request
from sparsesocp.runtime.jit import kernel
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.threads import limited
from sparsesocp.runtime.types import Floats, Ints, Mask
from sparsesocp.units.data import Data

_DENSE_WORK = 1e6  # multiply-adds in a cone's A'JA from which a dense cone is left to BLAS
_DENSE_SHARE = 0.05
_LEAST_EIGENVALUE = 1e-15  # of an open cone, relative to its diagonal part
_NO_WEIGHT = 1e-60  # stands for the weight of a row with no bound
_DENSE_PRODUCTS = request("dense products")


class Regularization(NamedTuple):
    """What is added to K's diagonal, so that any order of pivots works."""

    primal: float  # on H
    dual: float  # on the bordered rows


@struct
class Assembly:
    data: Data
    structure: Structure
    constant: Floats  # P and the rows that have a node
    squares: Floats
    cliques: Floats  # -A_i' J A_i
    for_blas: Mask  # the closed cones whose cliques Python computes
    any_for_blas: bool
    line: Line
    weight: Floats
    v: Floats
    other: Floats

    def __init__(
        self, data: Data, structure: Structure, size: int, threads: int, host: Host
    ) -> None:
        """K's values are spread over `size` entries."""
        self.data, self.structure, self.line, closed = data, structure, host.line, structure.closed
        self.constant = simd.zeros(size)
        self.squares = np.zeros(len(structure.square_slots))
        self.cliques = np.zeros(len(structure.clique_slots))
        self.weight, self.v, self.other = simd.several(3, data.layout.size)
        self.for_blas = np.zeros(len(closed.heads), dtype=bool)
        if len(self.cliques) * len(data.A_values) > _DENSE_WORK:
            counts, entries = np.diff(closed.start), np.diff(closed.rows.start[closed.start])
            area = counts * sizes_of(data.cones)[data.layout.cone[closed.heads]]
            self.for_blas = (counts * entries > _DENSE_WORK) & (entries > _DENSE_SHARE * area)
            self.any_for_blas, cones = bool(self.for_blas.any()), np.flatnonzero(self.for_blas)
            host.handlers[_DENSE_PRODUCTS] = partial(
                _dense_hyperbolic_products, closed, cones, data.A_values, threads, self.cliques
            )


@kernel
def load_matrices(assembly: Assembly) -> None:
    """Take up the present values of A and P."""
    at, A, P = assembly.structure, assembly.data.A_values, assembly.data.P_values
    for k in range(len(at.quadratic)):
        assembly.constant[at.quadratic_slots[k]] = P[at.quadratic[k]]
    for k in range(len(at.border)):
        assembly.constant[at.border_slots[k]] = A[at.border[k]]
    for k in range(len(assembly.squares)):
        assembly.squares[k] = A[at.square_first[k]] * A[at.square_second[k]]
    fill(at.closed.matrix, A)
    fill(at.opened.matrix, A)
    fill(at.summed.members.matrix, A)
    if len(at.curved.slots):
        fill(at.curved.matrix, A)
    _hyperbolic_products(at.closed, assembly.for_blas, A, assembly.data.nothing, assembly.cliques)
    if assembly.any_for_blas:
        ask(assembly.line, _DENSE_PRODUCTS)


def _dense_hyperbolic_products(
    members: Members, cones: Ints, A: Floats, threads: int, out: Floats
) -> None:
    counts = np.diff(members.start)
    ends = np.append(0, np.cumsum(counts * (counts + 1) // 2))
    for cone in cones.tolist():
        start = members.rows.start[members.start[cone] : members.start[cone + 1] + 1]
        own = slice(start[0], start[-1])
        places, rows = np.unique(members.rows.columns[own], return_inverse=True)
        At = np.zeros((len(start) - 1, len(places)))
        At[np.repeat(np.arange(len(At)), np.diff(start)), rows] = A[members.rows.entries[own]]
        with limited(threads, At.size * len(At)):
            product = (At * np.where(places == members.heads[cone], -1.0, 1.0)) @ At.T
        out[ends[cone] : ends[cone + 1]] = product[np.triu_indices(len(At))]


@kernel
def _hyperbolic_products(
    cones: Members, skip: Mask, A: Floats, column: Floats, out: Floats
) -> None:
    """-A_i' J A_i for each cone, a triangle by rows. `column` is, and stays, zero."""
    At, k = cones.rows, 0
    for cone in range(len(cones.heads)):
        end = cones.start[cone + 1]
        for a in range(cones.start[cone], end):
            if skip[cone]:
                k += end - a
                continue
            for at in range(At.start[a], At.start[a + 1]):
                sign = -1.0 if At.columns[at] == cones.heads[cone] else 1.0
                column[At.columns[at]] = sign * A[At.entries[at]]
            for b in range(a, end):
                total = 0.0
                for at in range(At.start[b], At.start[b + 1]):
                    total += A[At.entries[at]] * column[At.columns[at]]
                out[k] = total
                k += 1
            for at in range(At.start[a], At.start[a + 1]):
                column[At.columns[at]] = 0.0


@kernel
def assemble(assembly: Assembly, nt: Scaling, add: Regularization, K: Floats, low: Floats) -> None:
    """Unless `low` is empty, the sums are in double-double, and it gets their low parts.

    An active block's Hessian has the eigenvalues 1 / mu, 1 and mu. In doubles, the first one drowns
    the others, and all else that is summed with it.
    """
    at, packs, weight = assembly.structure, assembly.data.packs, assembly.weight
    hessian_terms(packs, nt, weight, assembly.v)
    assign(K, 1.0, assembly.constant)
    multiply_add(at.closed.matrix, assembly.v, 1.0, at.closed.product, 0.0, at.closed.product)
    if len(low):
        clear(low)
        _add_precisely(assembly, add.primal, (K, low))
    else:
        _add(assembly, add.primal, K)
    if len(at.summed.slots):
        add_summed_cones(at.summed, assembly.data, weight, assembly.v, K, low)
    if len(at.opened.heads):
        _set_open_cones(assembly, nt, K)
    if len(at.curved.slots):
        add_rank_ones(at.curved, assembly.data, nt, K, low)

    n = len(assembly.data.given.q)
    for node in range(len(at.node_rows)):
        row = at.node_rows[node]
        square = 0.0 if row < packs.equalities else 1 / (weight[row] + _NO_WEIGHT)
        K[at.diagonal[n + node]] = -square - (add.dual if row < packs.bordered else 0.0)


@kernel
def _add(assembly: Assembly, regularization: float, K: Floats) -> None:
    """The squares of single rows, the closed cones' cliques, and the regularization."""
    at = assembly.structure
    for k in range(len(at.square_slots)):
        K[at.square_slots[k]] += assembly.weight[at.square_rows[k]] * assembly.squares[k]
    cones, slots, g, pair = at.closed, at.clique_slots, at.closed.product, 0
    for cone in range(len(cones.heads)):
        weight, a = assembly.weight[cones.heads[cone]], cones.start[cone]
        end = cones.start[cone + 1]
        while a < end:
            own, b = g[a], a
            while b < end:
                K[slots[pair]] += own * g[b] + weight * assembly.cliques[pair]
                b, pair = b + 1, pair + 1
            a += 1
    for j in range(len(assembly.data.given.q)):
        K[at.diagonal[j]] += regularization


@kernel
def _add_precisely(assembly: Assembly, regularization: float, K: Pairs) -> None:
    """Each large term is an exact product of rounded factors, so it keeps its rank."""
    at, A = assembly.structure, assembly.data.A_values
    for k in range(len(at.square_slots)):
        root, slot = math.sqrt(assembly.weight[at.square_rows[k]]), at.square_slots[k]
        term = exact_product(root * A[at.square_first[k]], root * A[at.square_second[k]])
        put(K, slot, plus(entry(K, slot), term))
    cones, slots, g, pair = at.closed, at.clique_slots, at.closed.product, 0
    for cone in range(len(cones.heads)):
        weight, end = assembly.weight[cones.heads[cone]], cones.start[cone + 1]
        for a in range(cones.start[cone], end):
            for b in range(a, end):
                term = exact_product(weight, assembly.cliques[pair])
                term = plus(term, exact_product(g[a], g[b]))
                put(K, slots[pair], plus(entry(K, slots[pair]), term))
                pair += 1
    for j in range(len(assembly.data.given.q)):
        put(K, at.diagonal[j], plus(entry(K, at.diagonal[j]), (regularization, 0.0)))


@kernel
def _set_open_cones(assembly: Assembly, nt: Scaling, K: Floats) -> None:
    at, cones = assembly.structure, assembly.structure.opened
    spectral_terms(assembly.data.packs, nt, _LEAST_EIGENVALUE, assembly.v, assembly.other)
    for term, slots in ((assembly.v, at.up_slots), (assembly.other, at.down_slots)):
        multiply_add(cones.matrix, term, 1.0, cones.product, 0.0, cones.product)
        for member in range(len(slots)):
            K[slots[member]] = cones.product[member]
    count, nodes = len(cones.heads), len(at.diagonal)
    for node in range(nodes - 2 * count, nodes - count):
        K[at.diagonal[node]], K[at.diagonal[node + count]] = -1.0, 1.0
