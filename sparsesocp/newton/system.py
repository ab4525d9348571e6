"""Solves of the Newton equations, with the scaled directions ds~ = W^-1 ds and dz~ = W'dz:

    P dx + A'dz = -theta r.dual,      A dx + ds = -theta r.primal,      ds~ + dz~ = c.

In an eliminated row, ds comes from the second equation and dz~ from the third, so both hold by
construction. In a bordered row the factorization gives dz, and ds comes from the third. So only the
first equation, and the second in the bordered rows, can be in error.

A residual r is one vector: its dual part, and then its primal part.
"""

from sparsesocp.cones.product import divide, pull_back, set_scaling, share_out
from sparsesocp.cones.scaling import Scaling
from sparsesocp.linalg import backend as linear
from sparsesocp.linalg.backend import Backend
from sparsesocp.linalg.choice import analyze
from sparsesocp.linalg.products import multiply_add
from sparsesocp.linalg.vectors import add_multiple, assign
from sparsesocp.newton.assembly import Assembly, Regularization, assemble
from sparsesocp.newton.structure import Structure
from sparsesocp.runtime import simd
from sparsesocp.runtime.host import Host
from sparsesocp.runtime.jit import kernel
from sparsesocp.runtime.simd import LANES, load, store, where_positive
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats
from sparsesocp.units.data import Data


@struct
class Direction:
    """A solution of the Newton equations: one buffer, with named views."""

    buffer: Floats
    x: Floats
    s: Floats
    scaled: Floats  # both of the next
    scaled_s: Floats
    scaled_z: Floats
    theta: float  # how much of the residual it removes
    tau: float  # its parts in the homogeneous embedding
    kappa: float

    def __init__(self, data: Data) -> None:
        n, m = data.width, data.layout.size
        self.buffer = buffer = simd.zeros(n + 3 * m)
        self.x, self.s, self.scaled = buffer[:n], buffer[n : n + m], buffer[n + m :]
        self.scaled_s, self.scaled_z = buffer[n + m : n + 2 * m], buffer[n + 2 * m :]


@kernel
def add_direction(d: Direction, weight: float, other: Direction) -> None:
    add_multiple(d.buffer, weight, other.buffer)
    d.theta += weight * other.theta
    d.tau += weight * other.tau
    d.kappa += weight * other.kappa


@struct
class System:
    """Constructing one does all the symbolic work for the data's pattern."""

    data: Data
    nt: Scaling
    assembly: Assembly
    backend: Backend
    factorizations: int
    factored: bool
    precise: bool  # whether the next factorization is to be
    rows: Floats  # stays zero in the bordered rows

    def __init__(
        self, data: Data, linear_solver: str, threads: int, factorizations: int, host: Host
    ) -> None:
        structure = Structure(data)
        pattern = structure.pattern
        self.backend = analyze(pattern, linear_solver, threads, factorizations, host)
        structure.move_slots(self.backend.slots)
        self.assembly = Assembly(data, structure, len(self.backend.values), threads, host)
        self.data, self.nt = data, Scaling(data.layout)
        self.rows = simd.zeros(data.layout.size)


@kernel
def factor(system: System, s: Floats, z: Floats, regularization: Regularization) -> bool:
    """Set the scaling for this interior pair, and factor. False if that was impossible."""
    system.factorizations += 1
    set_scaling(system.data.packs, s, z, system.nt)
    backend = system.backend
    low = backend.low if system.precise else backend.low[:0]
    assemble(system.assembly, system.nt, regularization, backend.values, low)
    system.factored = linear.factor(backend, system.precise)
    return system.factored


@kernel
def solve(system: System, theta: float, r: Floats, c: Floats, out: Direction) -> None:
    data, rows, vector = system.data, system.rows, system.backend.vector
    n, bordered, primal = len(data.given.q), data.packs.bordered, r[len(data.q) :]
    pull_back(data.packs, system.nt, theta, primal, c, rows)
    multiply_add(data.eliminated_t, rows, -1.0, r, -theta, vector)
    _set_border(system, theta, primal, c, vector[n:])
    linear.solve(system.backend)
    assign(out.x, 1.0, vector)
    for j in range(n, len(out.x)):
        out.x[j] = 0.0
    multiply_add(data.eliminated, out.x, -1.0, primal[bordered:], -theta, out.s[bordered:])
    _recover(system, c, vector[n:], out)
    out.theta, out.tau, out.kappa = theta, 0.0, 0.0


@kernel
def _set_border(system: System, theta: float, primal: Floats, c: Floats, border: Floats) -> None:
    packs, w = system.data.packs, system.nt.w
    assign(border[: packs.equalities], -theta, primal)
    for at in range(packs.equalities, packs.bordered, LANES):
        slack = where_positive(load(w, at), load(c, at) / load(w, at), 0.0)
        store(border, at, -theta * load(primal, at) - slack)
    for at in range(packs.bordered, len(border)):
        border[at] = 0.0


@kernel
def _recover(system: System, c: Floats, border: Floats, d: Direction) -> None:
    packs, w = system.data.packs, system.nt.w
    assign(d.scaled_z[: packs.equalities], 1.0, border)
    for at in range(packs.equalities, packs.bordered, LANES):
        scale = where_positive(load(w, at), 1.0 / load(w, at), 0.0)
        dual = load(border, at) * scale
        store(d.scaled_z, at, dual)
        store(d.scaled_s, at, load(c, at) - dual)
        store(d.s, at, (load(c, at) - dual) * scale)
    share_out(packs, system.nt, d.s, c, d.scaled)


@kernel
def dual_part(system: System, d: Direction, out: Floats) -> None:
    """out = dz."""
    divide(system.data.packs, system.nt, d.scaled_z, out, True)
