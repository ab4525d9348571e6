"""The tests that CVXPY holds its own solver interfaces to."""

import pytest
from cvxpy.tests import solver_test_helpers as helpers

from sparsesocp.cvxpy import SparseSOCP

SUITES = {
    "StandardTestLPs": [f"lp_{i}" for i in range(7)],
    "StandardTestQPs": ["qp_0", "qp_parameter_update"],
    "StandardTestSOCPs": [f"socp_{i}" for i in (0, 1, 2, "3ax0", "3ax1", 4)],
    "StandardTestECPs": ["expcone_1"],
    "StandardTestPCPs": ["pcp_1", "pcp_2", "pcp_3"],
    "StandardTestMixedCPs": ["exp_soc_1"],
    "StandardTestInfeasibleProblems": [
        *("lp_ineq_constraints", "lp_eq_constraints", "soc"),
        *("exp_cone", "soc_exp_mixed", "power_cone_3d"),
    ],
}


@pytest.mark.parametrize(("suite", "name"), [(s, name) for s in SUITES for name in SUITES[s]])
def test_standard_problem(suite, name):
    """CVXPY's helper asserts the objective, the primal and dual values, or the certificate."""
    if not hasattr(getattr(helpers, suite, None), f"test_{name}"):
        pytest.importorskip("cvxpy", "1.9", reason="this CVXPY does not have the test yet")
    getattr(getattr(helpers, suite), f"test_{name}")(solver=SparseSOCP())
