"""Dispatch on a transmission grid with stiff lines, under the cone relaxation of AC power flow."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay

from bench.program import Change, Floats, Ints, Program, Sequence
from bench.sequences.rows import small_cones, variables

# All is in per unit, on a base of 100 MVA.
_LOOPS = 0.35  # lines beyond a spanning tree, for each bus
_TIES = 0.15  # the share of lines that are couplers and short cables
_REACTANCE = 0.03  # of an ordinary line
_CHARGING = 0.15  # the susceptance at each end of a line, over its reactance
_BUSES_A_PLANT = 5
_VOLTAGES = 0.94, 1.06
_ANGLE = 0.1  # radians across a line, beyond which it is built stronger


def _lines(rng: np.random.Generator, buses: int) -> tuple[Ints, Ints]:
    """The ends of a planar network's lines: the shortest tree, and some loops."""
    places = rng.random((buses, 2))
    starts, neighbours = Delaunay(places).vertex_neighbor_vertices
    near = sp.triu(sp.csr_matrix((np.ones(len(neighbours)), neighbours, starts)), format="coo")
    near.data = np.linalg.norm(places[near.row] - places[near.col], axis=1)
    tree = minimum_spanning_tree(near)
    spare = rng.permutation(np.array((near - tree).nonzero()), axis=1)
    one, other = np.hstack([tree.nonzero(), spare[:, : int(_LOOPS * buses)]])
    return one, other


def _reinforced(incidence: sp.csr_matrix, reactance: Floats, net: Floats) -> tuple[Floats, Floats]:
    """Reactances that can carry these net injections, and the linearized angle across each line."""
    free = incidence[:, 1:]
    while True:
        angles = free @ spsolve((free.T @ sp.diags(1 / reactance) @ free).tocsc(), net[1:])
        if not (weak := np.abs(angles) > _ANGLE).any():
            return reactance, angles
        reactance = np.where(weak, reactance / 2, reactance)


def grid(
    *, buses: int, rounds: int, move: float = 0.003, stiffness: float = 1e4, seed: int = 0
) -> Sequence:
    """x is (|V|^2 at each bus; V_i conj(V_j) on each line; the power into each end; the plants').

    A complex quantity is its real parts and then its imaginary ones. Admittances reach
    `stiffness`, and each round every load changes by a share of about `move`.
    """
    rng = np.random.default_rng([12, seed])
    one, other = _lines(rng, buses)
    lines, plants = len(one), max(buses // _BUSES_A_PLANT, 2)
    reactance = _REACTANCE * rng.lognormal(0, 0.7, lines)
    ties = rng.permutation(lines)[: max(int(_TIES * lines), 1)]
    reactance[ties] = np.geomspace(1 / stiffness, 10 / stiffness, len(ties))
    load = rng.lognormal(-1.5, 1, buses) * (rng.random(buses) < 0.7)
    capacity = rng.lognormal(0, 0.8, plants)
    capacity *= 1.6 * load.sum() / capacity.sum()
    eye = sp.eye(buses, format="csr")
    sites = eye[rng.permutation(buses)[:plants]].T

    share = capacity * (load.sum() / capacity.sum())
    reactance, angles = _reinforced(eye[one] - eye[other], reactance, sites @ share - load)
    admittance = np.tile(1 / (reactance * (rng.uniform(0.02, 0.3, lines) + 1j)), 2)
    own = admittance + 1j * _CHARGING * np.tile(reactance, 2)

    # Loads and ratings are made to fit the exact flow at those angles and unit voltages.
    ends = np.r_[one, other]
    usual = own.conj() - admittance.conj() * np.exp(1j * np.r_[angles, -angles])
    demand, rating = sites @ share - eye[ends].T @ usual, 1.5 * np.abs(usual) + 0.5

    square, real, imaginary, p, q, made_p, made_q = variables(
        buses, lines, lines, 2 * lines, 2 * lines, plants, plants
    )
    product = sp.vstack([real + 1j * imaginary, real - 1j * imaginary])
    ohm = sp.diags(own.conj()) @ square[ends] - sp.diags(admittance.conj()) @ product - p - 1j * q
    kirchhoff = sites @ (made_p + 1j * made_q) - eye[ends].T @ (p + 1j * q)
    bounded = sp.vstack([square, made_p, made_q])
    low = np.r_[np.full(buses, _VOLTAGES[0] ** 2), 0.1 * capacity, -0.3 - capacity / 2]
    high = np.r_[np.full(buses, _VOLTAGES[1] ** 2), capacity, 0.3 + capacity / 2]
    relaxed = square[one] + square[other], square[one] - square[other], 2 * real, 2 * imaginary
    groups = [
        *(kirchhoff.real, kirchhoff.imag, ohm.real, ohm.imag),
        *(bounded, -bounded, small_cones(*relaxed), small_cones(0 * p, p, q)),
    ]
    A = sp.vstack(groups, "csc")
    A.eliminate_zeros()
    fixed = np.r_[np.zeros(4 * lines), high, -low, np.zeros(4 * lines), np.kron(rating, [1, 0, 0])]

    def side(level: Floats) -> Floats:
        return np.r_[level * demand.real, level * demand.imag, fixed]

    first = Program(
        P=(made_p.T @ sp.diags(rng.uniform(0, 500, plants) / capacity) @ made_p).tocsc(),
        q=made_p.T @ rng.uniform(1000, 5000, plants),
        A=A,
        b=side(np.ones(buses)),
        zero=2 * buses + 4 * lines,
        nonneg=2 * len(low),
        soc=np.repeat([4, 3], [lines, 2 * lines]),
    )
    levels = rng.lognormal(0, move, (rounds, buses)).cumprod(axis=0)
    return Sequence(first, [Change(b=side(level)) for level in levels])
