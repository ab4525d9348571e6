"""Exponential and power cones: three daily portfolios, and fair rates in a network."""

import numpy as np
import scipy.sparse as sp

from bench.program import Change, Floats, Program, Sequence
from bench.sequences.feedback import record
from bench.sequences.rows import small_cones, variables

_FACTORS = 10
_NO_SOC = np.zeros(0, np.int64)


def kelly(*, assets: int, days: int, rounds: int) -> Sequence:
    """The long-only weights whose mean log growth is largest over the last `days`.

    x is (weights, each day's log growth). Each round, the newest day replaces the oldest.
    """
    rng, (weights, logs) = np.random.default_rng(16), variables(assets, days)
    drift, loadings = rng.normal(5e-4, 5e-4, assets), rng.normal(0, 0.004, (_FACTORS, assets))

    def gross() -> Floats:
        return np.exp(drift + rng.normal(size=_FACTORS) @ loadings + rng.normal(0, 0.03, assets))

    def matrix() -> sp.csc_matrix:
        cones = small_cones(logs, 0 * logs, sp.csr_matrix(window) @ weights)
        return sp.vstack([np.ones((1, assets)) @ weights, -weights, cones], "csc")

    window, changes = np.array([gross() for _ in range(days)]), []
    q, b = -np.ones(days) @ logs, np.r_[1, np.zeros(assets), np.tile([0, 1, 0], days)]
    first = Program(q=q, A=matrix(), b=b, zero=1, nonneg=assets, soc=_NO_SOC, exp=days)
    for day in range(rounds):
        window[day % days] = gross()
        changes.append(Change(A=matrix()))
    return Sequence(first, changes)


def parity(*, assets: int, rounds: int) -> Sequence:
    """minimize variance / 2 - sum of log weights, at which all assets carry the same risk.

    x is (weights, their logs, factor exposures). The factor model is estimated anew each round.
    """
    rng, (weights, logs, exposures) = np.random.default_rng(17), variables(assets, assets, _FACTORS)
    loadings, variances = rng.normal(0, 0.3, (_FACTORS, assets)), rng.lognormal(0, 0.5, assets)
    loadings[0] += 1
    cones, models = small_cones(logs, 0 * logs, weights), []
    for _ in range(rounds + 1):
        A = sp.vstack([sp.csr_matrix(loadings / assets**0.5) @ weights - exposures, cones], "csc")
        P = sp.diags(variances @ weights + np.ones(_FACTORS) @ exposures).tocsc()
        models.append(Change(A=A, P=P))
        loadings += rng.normal(0, 0.005, loadings.shape)
        variances *= rng.lognormal(0, 0.02, assets)
    q, b = -np.ones(assets) @ logs, np.r_[np.zeros(_FACTORS), np.tile([0, 1, 0], assets)]
    first = Program(q=q, b=b, **models[0].parts(), zero=_FACTORS, soc=_NO_SOC, exp=assets)
    return Sequence(first, models[1:])


def impact(*, assets: int, rounds: int) -> Sequence:
    """A long-only back-test in which a trade d costs |d|^p, with p from 1.4 to 1.7 by asset.

    x is (weights, whose mean is 1; the costs; factor exposures).
    """
    rng, (weights, costs, exposures) = (
        np.random.default_rng(18),
        variables(assets, assets, _FACTORS),
    )
    loadings = sp.csr_matrix(rng.normal(0, 0.3 / assets**0.5, (_FACTORS, assets)))
    rows = [np.ones((1, assets)) @ weights, loadings @ weights - exposures, -weights]
    A = sp.vstack([*rows, small_cones(costs, 0 * costs, weights)], "csc")
    P = sp.diags(rng.lognormal(-3, 0.4, assets) @ weights + np.ones(_FACTORS) @ exposures).tocsc()
    forecast = rng.normal(0, 0.06, assets)

    def data(book: Floats) -> Change:
        trades = np.column_stack([np.zeros(assets), np.ones(assets), -book])
        b = np.r_[assets, np.zeros(_FACTORS + assets), trades.ravel()]
        return Change(q=np.full(assets, 0.05) @ costs - forecast @ weights, b=b)

    def respond(x: Floats) -> Change:
        forecast[:] = 0.99 * forecast + rng.normal(0, 0.008, assets)
        book = x[:assets] * rng.lognormal(0, 0.015, assets)
        return data(book / book.mean())

    power = tuple(1 / rng.uniform(1.4, 1.7, assets))
    start, zero = data(np.ones(assets)).parts(), 1 + _FACTORS
    first = Program(P=P, A=A, **start, zero=zero, nonneg=assets, soc=_NO_SOC, power=power)
    return record(first, respond, rounds)


def fairness(*, flows: int, rounds: int, powers: float = 0.5, move: float = 0.01) -> Sequence:
    """Each flow takes up to four links of a ring, whose capacities move by a share `move`.

    x is (rates, utilities). A utility is a power of the rate for a share `powers` of the flows, and
    its log for the rest.
    """
    rng, (rates, utilities) = np.random.default_rng(19), variables(flows, flows)
    links, exp = flows // 2, flows - round(powers * flows)
    flow, hop = np.nonzero(np.arange(4) < rng.integers(1, 5, (flows, 1)))
    entry = rng.permutation(flows) // 2
    routes = sp.csr_matrix(
        (np.ones(len(flow)), ((entry[flow] + hop) % links, flow)), (links, flows)
    )
    logs = small_cones(utilities[:exp], 0 * rates[:exp], rates[:exp])
    roots = small_cones(rates[exp:], 0 * rates[exp:], utilities[exp:])
    capacities = rng.uniform(2, 8, links) * rng.lognormal(0, move, (rounds + 1, links)).cumprod(0)
    b, *later = (np.r_[capacity, np.tile([0, 1, 0], flows)] for capacity in capacities)
    first = Program(
        q=-rng.uniform(0.5, 2, flows) @ utilities,
        A=sp.vstack([routes @ rates, logs, roots], "csc"),
        b=b,
        nonneg=links,
        soc=_NO_SOC,
        exp=exp,
        power=tuple(rng.uniform(0.2, 0.8, flows - exp)),
    )
    return Sequence(first, [Change(b=side) for side in later])
