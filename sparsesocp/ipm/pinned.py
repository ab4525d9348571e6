"""Two opposite inequalities that leave no room between them, as l <= a'x <= u does with l = u.

A step that removes their residual takes both slacks to zero, and both multipliers to mu over that.
Only their difference matters. So after each step, what they have in common is taken out, and the
slacks get the room that mu calls for. The pairs are looked for once a multiplier has grown large.
"""

import numpy as np
import scipy.sparse as sp

from sparsesocp.ipm.iterate import Iterate
from sparsesocp.linalg.vectors import dot
from sparsesocp.runtime.host import Line, ask, request
from sparsesocp.runtime.jit import kernel
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats, Ints
from sparsesocp.units.data import Data

FIND = request("find opposites")

_SUSPECT = 1e4  # natural units: a multiplier
_NO_ROOM = 1e-2  # of the tolerance
_ALIKE = 1e-14


@struct
class Opposites:
    """Row second[k] of A is -ratio[k] times row first[k]."""

    line: Line
    known: bool  # for the present A
    first: Ints
    second: Ints
    ratio: Floats


def find_opposites(found: Opposites, data: Data) -> None:
    """Rows are compared by their products with two fixed vectors."""
    A, packs = data.by_row, data.packs
    M = sp.csr_matrix((data.A_values[A.entries], A.columns, A.start), (len(data.b), data.n))
    one, other = (
        M[packs.equalities : packs.linear] @ np.random.default_rng(0).uniform(1, 2, (data.n, 2))
    ).T
    rows = np.flatnonzero(one)
    key = other[rows] / one[rows]
    order = np.argsort(key, kind="stable")
    rows, key = rows[order], key[order]
    alike = np.abs(np.diff(key)) <= _ALIKE * np.abs(key[1:])
    rows = rows[
        np.lexsort(
            (
                data.b[packs.equalities + rows] / one[rows],
                np.cumsum(np.append(0, ~alike))[: len(rows)],
            )
        )
    ]
    at = np.flatnonzero(alike & (one[rows[1:]] * one[rows[:-1]] < 0))
    found.first, found.second = packs.equalities + rows[at], packs.equalities + rows[at + 1]
    found.ratio, found.known = -one[rows[at + 1]] / one[rows[at]], True


@kernel
def unpin(opposites: Opposites, it: Iterate) -> None:
    """The point must be measured afterwards."""
    if not opposites.known and it.z_top > _SUSPECT:
        ask(opposites.line, FIND)
    if opposites.known:
        _unpin(opposites, it)


@kernel
def _unpin(opposites: Opposites, it: Iterate) -> None:
    b, s, z, mu = it.data.b, it.s, it.z, -1.0
    for k in range(len(opposites.ratio)):
        i, j, ratio = opposites.first[k], opposites.second[k], opposites.ratio[k]
        common = min(z[i] / ratio, z[j]) - 1
        if common > 1 and abs(ratio * b[i] + b[j]) < _NO_ROOM * it.data.tol:
            mu = dot(s, z) / it.data.degree if mu < 0 else mu
            z[i], z[j] = z[i] - ratio * common, z[j] - common
            s[i], s[j] = mu / z[i], mu / z[j]
