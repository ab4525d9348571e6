"""Choosing units, and loading the data in them."""

import numpy as np

from sparsesocp.runtime.jit import kernel
from sparsesocp.runtime.types import Floats
from sparsesocp.units import equilibration, loading
from sparsesocp.units.data import NO_BOOSTS, Boosts, Data
from sparsesocp.units.geometric import geometric_rows
from sparsesocp.units.pairs import LOPSIDED, Sides, paired_rows

_UNEVEN = 3.0  # halvings by which the rows' units may scatter before the caller's are a poor start


def choose_units(data: Data, may_boost: bool, sides: Sides | None = None) -> None:
    """Balancing is local, so it starts from the geometric units if the caller's are uneven.

    `data.geometric` can insist on either start. Given `sides`, just those cones are boosted.
    """
    data.boosts = NO_BOOSTS
    uneven = _balance_as_given(data) > _UNEVEN
    data.was_geometric = uneven if data.geometric is None else data.geometric
    head, partner = paired_rows(data) if may_boost else (NO_BOOSTS.head, NO_BOOSTS.head)
    if sides is not None:
        head, partner = sides.head, sides.partner
    if data.was_geometric or len(head):
        least_k = 0.0 if data.was_geometric or sides else LOPSIDED / 2
        rows, k = geometric_rows(data, head, partner, least_k, sides)
        if (lopsided := np.maximum(k, 1 / k) >= LOPSIDED).any():
            data.boosts = Boosts(head[lopsided], partner[lopsided], k[lopsided])
            data.was_geometric = data.geometric is not False
            _balance_as_given(data)
        if data.was_geometric:
            data.row[:] = rows
            equilibration.balance(data)
    _load_in_new_units(data)


def units_of(data: Data) -> list[Floats]:
    return [data.variable.copy(), data.row.copy(), data.boosts.k, np.array([data.objective])]


@kernel
def _balance_as_given(data: Data) -> float:
    data.objective = 1.0
    for j in range(len(data.variable)):
        data.variable[j] = data.own_column[j] = 1.0
    for at in range(len(data.row)):
        data.row[at] = data.per_row[at] = 1.0
    loading.scale_matrices(data)
    loading.scale_b(data)
    loading.scale_q(data)
    equilibration.balance(data)
    return equilibration.scatter(data)


@kernel
def _load_in_new_units(data: Data) -> None:
    equilibration.size_up(data)
    data.given.new_matrices = True
    loading.load_given(data)
    loading.note_sizes(data)
