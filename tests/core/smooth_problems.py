"""Problems whose answers have derivatives, and those answers to rounding, without the solver."""

from functools import partial

import numpy as np
import scipy.sparse as sp

from sparsesocp import Problem


def exponential(s):
    rise = np.exp(s[0] / s[1])
    return s[2] - s[1] * rise, np.array([-rise, rise * (s[0] / s[1] - 1), 1])


def power(a, s):
    mean = s[0] ** a * s[1] ** (1 - a)
    return mean - abs(s[2]), np.array([a * mean / s[0], (1 - a) * mean / s[1], -np.sign(s[2])])


def second_order(s):
    norm = np.linalg.norm(s[1:])
    return s[0] - norm, np.r_[1, -s[1:] / norm]


def blocks_of(cones):
    """Each inequality block's rows, and a function with the room inside it and that's gradient."""
    kinds = [(size, second_order) for size in (1,) * cones.nonneg + cones.soc]
    kinds += [(3, exponential)] * cones.exp + [(3, partial(power, a)) for a in cones.power]
    ends = cones.zero + np.cumsum([size for size, _ in kinds], dtype=int)
    return [(slice(end - k, end), room) for end, (k, room) in zip(ends, kinds, strict=True)]


def complementary_pair(rng, cones):
    """The blocks take turns to be on their boundary, slack, and at their apex."""
    s, z = np.zeros((2, cones.rows))
    z[: cones.zero] = rng.standard_normal(cones.zero)
    for turn, (rows, room) in enumerate(blocks_of(cones)):
        edge = rng.uniform(0.5, 1.5, rows.stop - rows.start)
        free = 0 if room is second_order else 2
        edge[free] -= room(edge)[0] / room(edge)[1][free]
        normal = room(edge)[1] * rng.uniform(0.5, 1.5)
        inward = 0.3 * np.eye(len(edge))[2 if room is exponential else 0]
        pairs = (edge, normal), (edge + inward, 0), (0, normal + inward)
        s[rows], z[rows] = pairs[turn % 3]
    return s, z


def smooth_problem(rng, cones):
    """More variables than rows, and strictly complementary."""
    m, n = cones.rows, cones.rows + 5
    A = rng.standard_normal((m, n)) * (rng.random((m, n)) < 0.4) + 3 * np.eye(m, n)
    P = sp.diags([0.3, 1, 0.3], [-1, 0, 1], (n, n))
    x, (s, z) = rng.standard_normal(n), complementary_pair(rng, cones)
    return Problem(P=P, q=-(P @ x) - A.T @ z, A=A, b=A @ x + s, cones=cones)


def direction(rng, problem, part):
    if part in "qb":
        return rng.standard_normal(len(getattr(problem, part)))
    M = getattr(problem, part).copy()
    M.data = rng.standard_normal(M.nnz)
    return M + M.T if part == "P" else M


def exact_answer(problem, near):
    """Newton's method on the optimality conditions, with the active set of an answer nearby."""
    P, A, zero = problem.P.toarray(), problem.A.toarray(), problem.cones.zero
    blocks = blocks_of(problem.cones)
    states = [[np.abs(v[rows]).max() < 1e-3 for v in (near.s, near.z)] for rows, _ in blocks]

    def miss(u):
        x, s, z = np.split(u, np.cumsum(A.shape[::-1]))
        parts = [P @ x + problem.q + A.T @ z, A @ x + s - problem.b, s[:zero]]
        for (rows, room), (at_apex, slack) in zip(blocks, states, strict=True):
            if at_apex or slack:
                parts.append(s[rows] if at_apex else z[rows])
            else:
                left, normal = room(s[rows])
                parts += [left], z[rows] - z[rows] @ normal / (normal @ normal) * normal
        return np.concatenate(parts)

    u = np.r_[near.x, near.s, near.z]
    inverse = np.linalg.pinv([(miss(u + e) - miss(u)) / 1e-7 for e in 1e-7 * np.eye(len(u))]).T
    for _ in range(6):
        u -= inverse @ miss(u)
    assert np.abs(miss(u)).max() < 1e-12
    return u
