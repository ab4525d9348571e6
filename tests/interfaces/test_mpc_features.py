"""Each feature of MPC against CVXPY, alone and in combinations, with its numbers replaced."""

import numpy as np
import pytest
import scipy.sparse as sp
from mpc_oracle import N, assert_matches, m, n
from scipy.linalg import solve_discrete_are

from sparsesocp.models import MPC, Box, Norm, Polytope

START, p = np.array([1.0, -0.5, 0.8, 0.3]), 3


def definite(rng, *shape):
    root = rng.standard_normal((*shape, shape[-1]))
    return root @ np.swapaxes(root, -1, -2) / shape[-1]


def sometimes(rng, *shape):
    return rng.random(shape) < 0.6


def sparse(M):
    """With every place stored."""
    return sp.csr_array((M.ravel(), np.indices(M.shape).reshape(2, -1)))


# Each draws new numbers of the same shapes, for outputs of size p. Most can always be met.
FEATURES = {
    "dynamics": lambda r, p: {
        "A": np.eye(n) + 0.05 * r.standard_normal((N, n, n)),
        "B": r.standard_normal((n, m)),
        "c": 0.05 * r.standard_normal(n),
    },
    "numbers as weights": lambda r, p: {"Q": r.uniform(1, 2), "R": r.uniform(0.1, 1, m)},
    "weights by stage": lambda r, p: {"Q": definite(r, N, p), "R": r.uniform(0.1, 1, (N, m))},
    "sparse weights by stage": lambda r, p: {"Q": [sparse(M) for M in definite(r, N, p)]},
    "terminal": lambda r, p: {"terminal": 5 * definite(r, p)},
    "outputs": lambda r, p: {"C": r.standard_normal((p, n)) * sometimes(r, p, n)},
    "outputs by stage": lambda r, p: {"C": r.standard_normal((N, p, n))},
    "output limits": lambda r, p: {
        "output_constraints": [Box(-r.uniform(0.1, 0.5, p), 0.3, soft=r.uniform(1, 5)), Norm(6.0)]
    },
    "rate weight": lambda r, p: {"rate_weight": definite(r, m)},
    "rate weight by stage": lambda r, p: {"rate_weight": definite(r, N, m)},
    "rate box": lambda r, p: {"rate_constraints": [Box(-r.uniform(0.05, 0.2), 0.1)]},
    "rate cone": lambda r, p: {
        "rate_constraints": [Norm(0.1, slope=r.uniform(-0.4, 0.4, m), active=sometimes(r, N))]
    },
    "mixed": lambda r, p: {
        "mixed_constraints": [
            Polytope(r.standard_normal((N, 1, n + m)), r.uniform(0, 1, N), soft=2.0),
            Norm(0.1, np.eye(m, n + m, n), slope=np.r_[r.uniform(0, 0.02, n), 0, 0]),
        ]
    },
    "mixed box": lambda r, p: {"mixed_constraints": [Box(upper=[9] * n + [r.uniform(0, 0.1)] * m)]},
    "slope": lambda r, p: {
        "input_constraints": [Norm(0.0, [[1, 0]], slope=np.array([0, r.uniform(0.2, 1)]))]
    },
    "slope by stage": lambda r, p: {
        "input_constraints": [Norm(r.uniform(0.1, 0.3, N), slope=r.uniform(-0.5, 0.5, (N, m)))]
    },
    "soft groups with slopes": lambda r, p: {
        "state_constraints": [
            Norm(
                np.where(sometimes(r, N, 2), r.uniform(-0.1, 0.3), np.inf),
                r.standard_normal((N, n, n)),
                center=r.uniform(-0.2, 0.2, n),
                slope=r.uniform(-0.5, 0.5, (N, 2, n)),
                group=2,
                soft=r.uniform(1, 3),
            )
        ]
    },
    "sparse slopes": lambda r, p: {
        "terminal_constraints": [Norm(0.1, slope=sparse(r.random((2, n))), group=2, soft=4.0)]
    },
    "off at some stages": lambda r, p: {
        "input_constraints": [
            Box(-0.1, 0.1, active=sometimes(r, N, m)),
            Norm(0.12, active=sometimes(r, N)),
            Polytope(r.standard_normal((2, m)), 0.05, active=sometimes(r, N)),
        ]
    },
    "bounds that come and go": lambda r, p: {
        "input_constraints": [Box(np.where(sometimes(r, m), -0.1, -np.inf), r.choice([None, 0.1]))]
    },
    "a price for each row": lambda r, p: {
        "state_constraints": [Box(-0.2, 0.2, soft=r.uniform(1, 3, n) * r.permutation([0, 1, 1, 1]))]
    },
    "a price for each stage": lambda r, p: {
        "input_constraints": [Norm(0.05, soft=r.uniform(0.1, 2, N))],
        "rate_constraints": [Polytope([[1, 1]], 0.0, soft=r.uniform(0, 1, (N, 1)))],
    },
    "a price on the square": lambda r, p: {
        "terminal_constraints": [Norm(0.1, soft_square=r.uniform(1, 9))],
        "state_constraints": [
            Box(-0.2, 0.2, soft=1.0 * sometimes(r, n), soft_square=5.0 * sometimes(r, N, n))
        ],
    },
    "None for some bounds": lambda r, p: {
        "input_constraints": [Box([None, -r.uniform(0, 0.1)], np.array([0.05, None]))]
    },
    "obstacles": lambda r, p: {
        "state_constraints": [
            Polytope(r.standard_normal((N, 2, n)) * sometimes(r, 2, n), 0.1, soft=3.0)
        ]
    },
}


def run(names, rng, rounds):
    size = p if any(name.startswith("outputs") for name in names) else n

    def drawn(names):
        return {k: v for name in names for k, v in FEATURES[name](rng, size).items()}

    model = {"Q": 1.0, "R": 0.1} | drawn(["dynamics", *names])
    mpc, state, previous, solved = MPC(horizon=N, **model), START, np.zeros(m), 0
    for now in range(rounds):
        news = {k: v for k, v in drawn(names).items() if now == 1 or (now and rng.random() < 0.5)}
        if now == 1:
            news |= {"reference": rng.standard_normal((N, size)), "input_reference": 0.1}
        model |= news
        step = mpc.step(state, **news)
        assert_matches(step, state, model, previous)
        assert step.result.analyses == 1 and (step.result.start == "cold") == (not solved)
        if step.status == "solved":
            state, previous, solved = step.states[1], step.input, solved + 1
        elif step.fallback_input is not None:
            previous = step.fallback_input
    return solved


@pytest.mark.parametrize("name", FEATURES)
def test_a_feature_alone(name):
    assert run([name], np.random.default_rng(0), 2) == 2


@pytest.mark.parametrize("seed", range(10))
def test_features_together(seed):
    rng = np.random.default_rng(seed)
    assert run(list(rng.choice(list(FEATURES), 7, replace=False)), rng, 3)


def test_a_weight_or_a_slope_can_be_given_later():
    rng = np.random.default_rng(1)
    model = FEATURES["dynamics"](rng, n) | {"Q": 1.0, "R": 0.1, "input_constraints": [Norm(0.3)]}
    mpc = MPC(horizon=N, **model)
    previous = mpc.step(START).input
    for news in [
        {"rate_weight": 2.0, "terminal": definite(rng, n)},
        {"Q": definite(rng, n), "input_constraints": [Norm(0.1, slope=np.array([0.5, 0]))]},
        {"input_constraints": [Norm(0.2, rng.standard_normal((m, m)))]},
        {"input_constraints": [Norm(0.2)], "Q": 2.0},
    ]:
        model |= news
        step = mpc.step(START, **news)
        assert_matches(step, START, model, previous)
        assert step.result.start != "cold"
        previous = step.input


def test_a_price_on_the_square_can_come_and_go():
    model = FEATURES["dynamics"](np.random.default_rng(1), n) | {"Q": 1.0, "R": 1.0}
    mpc = MPC(horizon=N, **model, state_constraints=Box(soft=1))
    for prices in ({"soft": 1}, {"soft_square": 3}, {"soft": 2}):
        news = {"state_constraints": [Box(-0.1, 0.1, **prices)]}
        assert_matches(step := mpc.step(START, **news), START, model | news)
    assert step.result.analyses == 2


@pytest.mark.parametrize(("outputs", "said"), [(p, None), (n, True)])
def test_a_terminal_weight_on_the_state(outputs, said):
    rng = np.random.default_rng(2)
    model = FEATURES["dynamics"](rng, p) | {"Q": 1.0, "R": 0.1, "input_constraints": [Norm(0.3)]}
    model |= {"C": rng.standard_normal((outputs, n)), "terminal": definite(rng, n)}
    mpc = MPC(horizon=N, terminal_on_state=said, **model)
    for news in ({"terminal_reference": rng.standard_normal(n)}, {"reference": 1}, {"terminal": 2}):
        model |= news
        assert_matches(mpc.step(START, **news), START, model)


def test_a_riccati_weight_gives_the_regulator_about_the_steady_state():
    A, B = np.kron([[1, 0.1], [0, 1]], np.eye(2)), np.kron([[0.005], [0.1]], np.eye(2))
    P = solve_discrete_are(A, B, np.diag([1.0, 1, 0, 0]), np.eye(2))
    K = np.linalg.solve(np.eye(2) + B.T @ P @ B, B.T @ P @ A)
    mpc = MPC(A, B, C=np.eye(2, 4), horizon=3, Q=1, R=1, terminal=P)
    for goal, hover in (
        ([0, 0], np.zeros(2)),
        ([2, -1], np.zeros(2)),
        ([1, 1], np.array([0, 9.8])),
    ):
        step = mpc.step(START, reference=goal, c=-B @ hover, input_reference=hover)
        np.testing.assert_allclose(step.input, hover - K @ (START - [*goal, 0, 0]), atol=1e-6)
        np.testing.assert_allclose(step.gain, -K, atol=1e-6)
