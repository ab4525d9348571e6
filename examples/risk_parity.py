"""A back-test of risk parity: each day, the weights at which all assets carry the same risk.

They minimize the variance less the sum of their logs, up to scale. Each log is an exponential cone.
"""

from typing import Any, cast

import numpy as np
from comparison import Comparison, options

from sparsesocp import Result
from sparsesocp.cvxpy import SPARSESOCP

# isort: split
import cvxpy as cp

MEMORY = 0.99  # the weight of yesterday's estimate of a risk in today's
PREMIUM = 0.04  # each asset's expected return, over its volatility


class Parity:
    """Under a model with one factor, the market. Risks are in per cent a day."""

    def __init__(self, assets: int) -> None:
        self.beta, self.own = cp.Parameter(assets), cp.Parameter(assets)
        self.sizes = sizes = cp.Variable(assets)
        variance = cp.square(self.beta @ sizes) + cp.sum_squares(cp.multiply(self.own, sizes))
        self.problem = cp.Problem(cp.Minimize(variance / 2 - cp.sum(cp.log(sizes))))

    def solve(self, beta: Any, own: Any, warm_start: bool) -> Result:
        self.beta.value, self.own.value = beta, own
        self.problem.solve(solver=SPARSESOCP, warm_start=warm_start)
        return cast(Result, self.problem.solver_stats.extra_stats)


def main() -> None:
    chosen = options(__doc__, "risk_parity.png", assets=500, rounds=250)
    n, rng = chosen.assets, np.random.default_rng(0)
    true_beta, true_own = rng.lognormal(-0.5, 0.8, n), rng.lognormal(0.3, 0.5, n)
    warm, cold, comparison = Parity(n), Parity(n), Comparison()
    print(f"Risk parity among {n} assets. The times include CVXPY's own.", flush=True)

    beta, own, gains, spread = true_beta, true_own, [], 0.0
    for _ in range(chosen.rounds):
        result = comparison.timed(warm.solve, beta, own, warm_start=True)
        comparison.check(result, comparison.timed(cold.solve, beta, own, warm_start=False))
        sizes = np.array(warm.sizes.value)
        shares = sizes * (beta * (beta @ sizes) + own**2 * sizes)
        spread = max(spread, np.ptp(shares) / shares.mean())

        market = rng.standard_normal()
        surprise = true_beta * market + true_own * rng.standard_normal(n)
        returns = PREMIUM * np.hypot(true_beta, true_own) + surprise
        gains.append((returns @ sizes / sizes.sum(), returns.mean()))
        miss = surprise - beta * market
        beta = beta + (1 - MEMORY) * market * miss
        own = np.sqrt(MEMORY * own**2 + (1 - MEMORY) * miss**2)
    print(f"The assets' shares of the risk differ by at most {spread:.3%}.")
    print("A day's volatility is {:.2f}%, and {:.2f}% at equal weights.".format(*np.std(gains, 0)))

    def draw(axes: Any) -> None:
        axes.plot(np.cumsum(gains, axis=0), label=["equal risks", "equal weights"])
        axes.set(title="Gains in a simulated market", xlabel="day", ylabel="per cent")
        axes.legend()

    comparison.report(chosen, draw)


if __name__ == "__main__":
    main()
