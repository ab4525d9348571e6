"""Models with the terms that came in 0.2.0, of which this file uses no more.

With a release installed, `python samples_of_terms.py VERSION` writes VERSION/terms.pickle.
"""

import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from samples import ASSETS, COVARIANCE, FORECAST, HELD, START, A, B

from sparsesocp.models import MPC, Box, Norm, Polytope, Portfolio

LOST = [0, 0, 9, 0]


def objects():
    """Each model with its last two answers, of which the second is infeasible."""
    limits = {
        "input_constraints": Norm(0.2, [[1, 0]], slope=[0, 0.5], active=np.arange(5) < 3),
        "rate_constraints": Box(-0.2, 0.2),
        "state_constraints": Box(-3, 3),
        "output_constraints": Box(upper=0.005, soft=2.0),
        "mixed_constraints": Polytope([[0, 0, 0, 1, 0, 1]], 0.3),
    }
    mpc = MPC(A, B, C=np.eye(2, 4), horizon=5, Q=100, R=0.1, rate_weight=0.5, **limits)
    terms = {
        "benchmark": HELD,
        "turnover": 0.4,
        "exposures": (np.kron(np.eye(2), np.ones(3)), 0.3, 0.7),
        "standard_errors": 0.005,
        "borrow_cost": 0.01,
        "universe": ASSETS[1:],
        "halted": ["ash"],
    }
    book = Portfolio(pd.DataFrame(COVARIANCE, ASSETS, ASSETS), risk_aversion=2, lower=-0.1, **terms)
    return {
        "mpc": (mpc, mpc.step(START, reference=[2, 2]), mpc.step(LOST)),
        "portfolio": (book, book.rebalance(HELD, FORECAST), book.rebalance(2 * HELD, FORECAST)),
    }


if __name__ == "__main__":
    (Path(__file__).with_name(sys.argv[1]) / "terms.pickle").write_bytes(pickle.dumps(objects()))
