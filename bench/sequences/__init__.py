"""Seeded sequences of problems. `rounds` counts the changes, and `move` is the size of each."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from bench.program import Sequence
from bench.sequences.blocks import banded, cliques, scenarios, single_cone
from bench.sequences.convoy import convoy
from bench.sequences.curved import fairness, impact, kelly, parity
from bench.sequences.denoising import denoising
from bench.sequences.grid import grid
from bench.sequences.plants import biped, crane, masses, quadrotor, servo
from bench.sequences.portfolio import portfolio
from bench.sequences.robots import quadruped, rocket, swarm
from bench.sequences.trading import trading

__all__ = [
    "banded",
    "cliques",
    "convoy",
    "denoising",
    "fairness",
    "families",
    "grid",
    "portfolio",
    "scenarios",
    "single_cone",
    "standard",
]


class Family(NamedTuple):
    title: str
    rounds: int
    workloads: dict[str, Callable[..., Sequence]]  # from small to large, waiting for `rounds=`


def standard(quick: bool) -> dict[str, Callable[..., Sequence]]:
    """The five workloads at their usual sizes, each waiting for `rounds=` and perhaps `move=`."""
    shrink = 10 if quick else 1
    return {
        "mpc": partial(convoy, vehicles=3 if quick else 8, horizon=80 // shrink),
        "portfolio": partial(portfolio, assets=2000 // shrink),
        "total variation": partial(denoising, shape=(64 // shrink, 64)),
        "banded blocks": partial(banded, n=2500 // shrink, m=5000 // shrink),
        "single cone": single_cone,
    }


def families(quick: bool) -> dict[str, Family]:
    """What the head-to-head benchmark runs. If `quick`, one small workload of each family."""
    large = standard(quick)
    every = {
        "tiny": Family("tiny QP MPC", 60, {
            "servo": partial(servo, horizon=6),
            "biped, condensed": partial(biped, horizon=24),
            "crane": partial(crane, horizon=15),
            "3 masses": partial(masses, count=3, horizon=14),
            "quadrotor": partial(quadrotor, horizon=11),
        }),
        "qp": Family("QP MPC", 40, {
            "quadruped, pyramids": partial(quadruped, horizon=10, pyramids=True),
            "6 masses": partial(masses, count=6, horizon=30),
            "crane, long": partial(crane, horizon=200),
            "24 masses": partial(masses, count=24, horizon=30),
        }),
        "conic": Family("conic MPC", 40, {
            "rocket": partial(rocket, horizon=15),
            "quadruped": partial(quadruped, horizon=10),
            "rocket, long": partial(rocket, horizon=100),
            "quadruped, long": partial(quadruped, horizon=40),
            "swarm": partial(swarm, drones=8, horizon=18),
        }),
        "finance": Family("back-tests", 30, {
            "5 periods": partial(trading, assets=10 if quick else 100, periods=5),
            "1 period": partial(trading, assets=800, periods=1),
        }),
        "large": Family("many or large cones", 20, {
            "single cone": single_cone,
            "banded blocks": large["banded blocks"],
            "portfolio": large["portfolio"],
            "convoy": large["mpc"],
            "total variation": large["total variation"],
        }),
        "curved": Family("exponential and power cones", 10, {
            "Kelly growth": partial(kelly, assets=40, days=30 if quick else 500),
            "risk parity": partial(parity, assets=500),
            "market impact": partial(impact, assets=1000),
            "fair rates": partial(fairness, flows=2000),
        }),
        "grids": Family("power grids", 6, {
            "100 buses": partial(grid, buses=12 if quick else 100),
            "500 buses": partial(grid, buses=500),
            "1,000 buses": partial(grid, buses=1000),
        }),
    }  # fmt: skip
    return {
        name: family._replace(workloads=dict([*family.workloads.items()][: 1 if quick else None]))
        for name, family in every.items()
    }
