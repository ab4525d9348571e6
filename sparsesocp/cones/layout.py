"""The order of the rows inside the solver, chosen so that all cone arithmetic is on vectors.

    equalities | bordered and other nonnegative rows | narrow and wide packs | exponential | power

Each section is padded to whole vectors, with rows that stay zero. A *narrow pack* holds eight small
cones side by side, one in each lane: first their heads, then their second rows, and so on. A *wide
pack* holds one cone: its head alone in the first vector, and its tail spread over the others. One
kernel serves both, by summing across the lanes of a wide pack (`simd.pooled`). Exponential and
power cones, the *curved* ones, are in narrow packs of their own kind.
"""

from typing import NamedTuple

import numpy as np

from sparsesocp.cones.curved import exponential, power
from sparsesocp.problem import Cones, sizes_of
from sparsesocp.runtime.jit import kernel
from sparsesocp.runtime.simd import LANES, padded
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats, Indices, Ints, Mask

_LARGEST_NARROW = 24  # from here on, a cone fills the vectors of a wide pack well enough


@struct
class Packs:
    """Where the sections end, and where each pack starts."""

    equalities: int
    bordered: int
    linear: int
    narrow: int  # the number of narrow packs
    start: Ints
    curved: int  # where those cones start
    power: int
    end: int
    in_use: Floats  # from `curved` on: 0 in the padding, else 1
    axis: Floats  # likewise: a point inside both K and K*, in the padding too
    exponents: Floats  # from `power` on


class Layout(NamedTuple):
    packs: Packs
    size: int  # rows, with the padding
    place: Indices  # of each of the caller's rows
    heads: Ints  # the place of each second-order cone's first row
    cone: Ints  # for each place, its second-order cone, or -1
    head: Indices  # for each place, that of its block's first row


def lay_out(cones: Cones, bordered: Mask) -> Layout:
    """`bordered` marks the nonnegative rows that the Newton system does not eliminate."""
    packs, kept, sizes = Packs(), int(np.count_nonzero(bordered)), sizes_of(cones)[: len(cones.soc)]
    packs.equalities = padded(cones.zero)
    packs.bordered = packs.equalities + padded(kept)
    packs.linear = packs.bordered + padded(cones.nonneg - kept)
    packs.narrow = narrow = int(np.count_nonzero(sizes <= _LARGEST_NARROW)) // LANES
    packs.start, heads = (
        np.empty(len(sizes) - (LANES - 1) * narrow + 1, np.int64),
        np.empty_like(sizes),
    )
    packs.curved = _place_heads(packs, sizes, sizes.argsort(kind="stable"), heads)
    packs.power = packs.curved + 3 * padded(cones.exp)
    packs.end = size = packs.power + 3 * padded(len(cones.power))
    layout = Layout(
        packs,
        size,
        np.empty(cones.rows, np.uint32),
        heads,
        np.empty(size, np.int64),
        np.empty(size, np.uint32),
    )
    _place_rows(layout, cones.zero, bordered, sizes)
    if size > packs.curved:
        _place_curved(layout, cones)
    return layout


def _place_curved(layout: Layout, cones: Cones) -> None:
    packs, first = layout.packs, padded(cones.exp)
    slots = np.append(np.arange(cones.exp), first + np.arange(len(cones.power)))
    own = (slots // LANES * 3 * LANES + slots % LANES)[:, None] + LANES * np.arange(3)
    layout.place[cones.rows - own.size :] = packs.curved + own.ravel()
    layout.head[packs.curved + own] = packs.curved + own[:, :1]
    packs.in_use, packs.exponents = (
        np.zeros(packs.end - packs.curved),
        np.full(packs.end - packs.power, 0.5),
    )
    packs.in_use[own], packs.exponents[own[cones.exp :, 0] - 3 * first] = 1, cones.power
    axes = np.repeat(
        [exponential.AXIS, power.AXIS], [first // LANES, len(packs.exponents) // (3 * LANES)], 0
    )
    packs.axis = axes.repeat(LANES)


@kernel
def _place_heads(packs: Packs, sizes: Ints, by_size: Ints, heads: Ints) -> int:
    """Find where each pack starts, and return where the last one ends."""
    packs.start[0], taken = packs.linear, 0
    for pack in range(len(packs.start) - 1):
        for lane in range(LANES if pack < packs.narrow else 1):
            heads[by_size[taken]], rows = packs.start[pack] + lane, sizes[by_size[taken]]
            taken += 1
        vectors = rows if pack < packs.narrow else 1 + (rows + LANES - 2) // LANES
        packs.start[pack + 1] = packs.start[pack] + LANES * vectors
    return packs.start[len(packs.start) - 1]


@kernel
def _place_rows(layout: Layout, zero: int, bordered: Mask, sizes: Ints) -> None:
    packs, place = layout.packs, layout.place
    for at in range(layout.size):
        layout.cone[at], layout.head[at] = -1, at
    for row in range(zero):
        place[row] = row
    row, kept, other = zero, packs.equalities, packs.bordered
    for k in range(len(bordered)):
        place[row] = kept if bordered[k] else other
        row, kept, other = row + 1, kept + bordered[k], other + 1 - bordered[k]
    for cone in range(len(sizes)):
        head = layout.heads[cone]
        stride = LANES if head < packs.start[packs.narrow] else 1
        for k in range(sizes[cone]):
            at = head + LANES + (k - 1) * stride if k else head
            place[row], layout.cone[at], layout.head[at] = at, cone, head
            row += 1
