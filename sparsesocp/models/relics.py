"""A pickle names each class by its module. This keeps the names that earlier releases wrote."""

import sys
from collections import namedtuple
from types import ModuleType
from typing import Any

from sparsesocp.models.mpc.constraints import Box, Norm, Polytope
from sparsesocp.models.mpc.controller import MPC
from sparsesocp.models.mpc.step import Step
from sparsesocp.models.portfolio.manager import Portfolio
from sparsesocp.models.portfolio.rebalance import Rebalance
from sparsesocp.models.portfolio.risk import FactorModel, Risk

# Stand-ins for private classes of release 0.1.0.
_Limit = namedtuple("_Limit", "on b rows columns values soft")
_Weights = namedtuple("_Weights", "Q R terminal")
_Terms = namedtuple(
    "_Terms", "periods risk_limit risk_aversion budget lower upper leverage linear_cost impact"
)


class _Attributes:
    """Holds whatever attributes the pickle has."""


_MODULES: dict[str, dict[str, Any]] = {
    "constraints": {"Box": Box, "Norm": Norm, "Polytope": Polytope, "Limit": _Limit},
    "mpc": {"MPC": MPC, "Step": Step, "_Form": _Attributes, "_Weights": _Weights},
    "portfolio": {"Portfolio": Portfolio, "Rebalance": Rebalance},
    "portfolio_form": {"Form": _Attributes, "Terms": _Terms},
    "rebalance": {"Rebalance": Rebalance},
    "risk": {"FactorModel": FactorModel, "Risk": Risk},
    "step": {"Step": Step},
}


def install() -> None:
    for module, classes in _MODULES.items():
        name = f"sparsesocp.models.{module}"
        vars(sys.modules.setdefault(name, ModuleType(name))).update(classes)
