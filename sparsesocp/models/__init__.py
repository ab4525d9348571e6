"""Common sequences of cone programs, in their own terms: linear MPC and portfolio rebalancing."""

from sparsesocp.models import relics
from sparsesocp.models.answer import NotSolvedError
from sparsesocp.models.limits import Limit, Sides
from sparsesocp.models.mpc.constraints import Box, Norm, Polytope
from sparsesocp.models.mpc.controller import MPC
from sparsesocp.models.mpc.step import Step
from sparsesocp.models.portfolio.manager import Portfolio
from sparsesocp.models.portfolio.rebalance import Rebalance
from sparsesocp.models.portfolio.risk import FactorModel

relics.install()

__all__ = [
    "MPC",
    "Box",
    "FactorModel",
    "Limit",
    "Norm",
    "NotSolvedError",
    "Polytope",
    "Portfolio",
    "Rebalance",
    "Sides",
    "Step",
]
