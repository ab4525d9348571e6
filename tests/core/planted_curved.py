"""Random problems with exponential and power cones among the others, around a known answer."""

import numpy as np
import planted
from judge import kkt_error

from sparsesocp import Cones, Problem


def random_cones(rng):
    own, exp = planted.random_cones(rng), rng.choice([0, 1, 9, 20])
    exponents = rng.uniform(0.05, 0.95, rng.choice([0, 1, 9, 20]) or int(exp == 0))
    return Cones(own.zero, own.nonneg, own.soc[:5], exp, exponents)


def _touching(rng, a):
    """A point on the boundary of K, its normal in K*, and a direction into both."""
    (p, q), size = rng.lognormal(0, 1, 2), rng.uniform(0.2, 2)
    if a is None:
        L = np.log(q / p)
        return np.array([p * L, p, q]), size * np.array([-1, L - 1, p / q]), np.array([-1, 1, 1])
    w = rng.choice([-1, 1]) * p**a * q ** (1 - a)
    normal = np.array([a * abs(w) / p, (1 - a) * abs(w) / q, -np.sign(w)])
    return np.array([p, q, w]), size * normal, np.array([1, 1, 0])


def pair(rng, cones, kinds):
    """s and z with s'z = 0. Kind 0 has s inside, 1 has z inside, 2 both on the boundary; 3 and 4
    are degenerate."""
    symmetric = Cones(cones.zero, cones.nonneg, cones.soc)
    parts = [planted.complementary_pair(rng, symmetric, max(kinds) > 2)]
    for a in [None] * cones.exp + list(cones.power):
        s, z, inward = _touching(rng, a)
        choices = [(s + inward, 0 * z), (0 * s, z + inward), (s, z), (s, 0 * z), (0 * s, 0 * z)]
        parts.append(choices[rng.choice(kinds)])
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def with_optimum(rng, degenerate=False):
    cones, n = random_cones(rng), rng.choice([1, 3, 12, 40])
    A, x = planted.random_matrix(rng, cones.rows, n), rng.standard_normal(n)
    root = planted.random_matrix(rng, rng.choice([0, 0, 2, n]), n)
    P, (s, z) = root.T @ root, pair(rng, cones, range(5 if degenerate else 3))
    q = -P @ x - A.T @ z
    return Problem(P=P, q=q, A=A, b=A @ x + s, cones=cones), x @ P @ x / 2 + q @ x


def _interior(rng, cones, dual):
    v = pair(rng, cones, [int(dual)])[dual]
    symmetric = Cones(cones.zero, cones.nonneg, cones.soc)
    v[: symmetric.rows] = planted.interior(rng, symmetric)
    v[: cones.zero] *= dual
    return v


def infeasible(rng):
    cones, n = random_cones(rng), rng.choice([1, 3, 12, 40])
    A, b = planted.random_matrix(rng, cones.rows, n), rng.standard_normal(cones.rows)
    row = np.abs(z := _interior(rng, cones, True)).argmax()
    A[row] = b[row] = 0
    A[row], b[row] = -(z @ A) / z[row], -(1 + z @ b) / z[row]
    return Problem(q=rng.standard_normal(n), A=A, b=b, cones=cones)


def unbounded(rng):
    cones, n = random_cones(rng), rng.choice([1, 3, 12, 40])
    A, (q, ray) = planted.random_matrix(rng, cones.rows, n), rng.standard_normal((2, n))
    column = np.abs(ray).argmax()
    A[:, column] = q[column] = 0
    A[:, column] = -(A @ ray + _interior(rng, cones, False)) / ray[column]
    q[column] = -(1 + q @ ray) / ray[column]
    return Problem(q=q, A=A, b=_interior(rng, cones, False), cones=cones)


def are_inside(v, cones, dual, room):
    """Whether the curved cones hold v, once it is moved inwards by this share of its size."""
    rows = v[len(v) - 3 * (cones.exp + len(cones.power)) :].reshape(-1, 3)
    room, a = room * (1 + np.abs(rows).max()), np.array(cones.power)
    (x, y, z), (p, q, w) = (rows[: cones.exp] + room * np.array([-1, 1, 1])).T, rows[cones.exp :].T
    p, q = p + room, q + room
    if dual:
        x, y, p, q = x - y, -x, p / a, q / (1 - a)
    return (x <= y * np.log(z / y)).all() and (p**a * q ** (1 - a) >= np.abs(w)).all()


def assert_solved(problem, result, tol=1e-8):
    assert result.status == "solved" and kkt_error(problem, result) <= tol
    assert are_inside(result.s, problem.cones, False, 1e-14)
    assert are_inside(result.z, problem.cones, True, 1e-14)
