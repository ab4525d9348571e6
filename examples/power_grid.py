"""Dispatch through a day on a power grid with stiff lines, and the price of power at each bus.

AC power flow is linear in |V_i|^2 and V_i conj(V_j). The relaxation asks only that the second be
no longer than the first allow, which is one cone a line. Some lines have admittances of 10,000.
"""

from typing import Any, cast

import numpy as np
import scipy.sparse as sp
from comparison import Comparison, options

from sparsesocp import Result
from sparsesocp.cvxpy import SPARSESOCP

# isort: split
import cvxpy as cp

# Power is in units of 100 MW, and voltages are relative to the nominal one.
RATING = 0.6
CAPACITY = 2.5  # of a plant. There is one for every nine buses, which draw about 0.15 each.
SWING, PERIOD = 0.15, 288  # of the load through a day of five-minute rounds


class Dispatch:
    """The buses stand on a square, and each has a line to its neighbours."""

    def __init__(self, side: int) -> None:
        rng, bus = np.random.default_rng(0), np.arange(side**2).reshape(side, side)
        i, j = np.r_[bus[:-1].flat, bus[:, :-1].flat], np.r_[bus[1:].flat, bus[:, 1:].flat]
        admittance = 10 ** rng.uniform(1, 4, len(i)) * (0.1 - 1j)
        sites, at = bus[::3, ::3].ravel(), sp.eye(bus.size, format="csc")
        self.load = cp.Parameter(bus.size)
        square, product = cp.Variable(bus.size), cp.Variable(len(i), complex=True)
        made = cp.Variable(len(sites), complex=True)

        sent = cp.multiply(admittance.conj(), square[i] - product)
        returned = cp.multiply(admittance.conj(), square[j] - cp.conj(product))
        arrives = at[:, sites] @ made - at[:, i] @ sent - at[:, j] @ returned
        self.balance = self.load == cp.real(arrives)
        relaxed = cp.vstack([square[i] - square[j], 2 * cp.real(product), 2 * cp.imag(product)])
        output = cp.real(made)
        constraints = [
            self.balance,
            cp.imag(arrives) == 0.3 * self.load,
            cp.SOC(square[i] + square[j], relaxed),
            cp.abs(sent) <= RATING,
            cp.abs(square - 1) <= 0.1,
            cp.abs(made) <= CAPACITY,
            output >= 0,
        ]
        cost = rng.uniform(1000, 5000, len(sites)) @ output + 200 * cp.sum_squares(output)
        self.problem = cp.Problem(cp.Minimize(cost), constraints)

    def solve(self, load: Any, warm_start: bool) -> Result:
        self.load.value = load
        self.problem.solve(solver=SPARSESOCP, warm_start=warm_start)
        return cast(Result, self.problem.solver_stats.extra_stats)


def main() -> None:
    chosen = options(__doc__, "power_grid.png", side=24, rounds=48)
    side, rng = chosen.side, np.random.default_rng(1)
    warm, cold, comparison = Dispatch(side), Dispatch(side), Comparison()
    print(f"Dispatch on {side**2} buses. The times include CVXPY's own.", flush=True)

    usual = rng.uniform(0.05, 0.25, side**2)
    for now in range(chosen.rounds):
        usual *= rng.lognormal(0, 0.002, side**2)
        load = usual * (1 + SWING * np.sin(2 * np.pi * now / PERIOD))
        result = comparison.timed(warm.solve, load, warm_start=True)
        comparison.check(result, comparison.timed(cold.solve, load, warm_start=False))
    prices = warm.balance.dual_value.reshape(side, side) / 100
    print(f"At the end, a MWh costs from {prices.min():.2f} to {prices.max():.2f}.")

    def draw(axes: Any) -> None:
        axes.figure.colorbar(axes.imshow(prices), label="the price of a MWh")
        axes.set(title="Prices at the buses, in the last round", xticks=[], yticks=[])

    comparison.report(chosen, draw)


if __name__ == "__main__":
    main()
