"""Small problems whose answers have derivatives, and the two layers behind one interface."""

import numpy as np
import pytest
import scipy.sparse as sp

from sparsesocp import Cones, Problem, solve

# By kind: the cones, and a strictly complementary s and z.
KINDS = {
    "zero": (Cones(zero=2), [0, 0], [1, -2]),
    "nonneg": (Cones(nonneg=4), [0, 1, 0, 2], [1, 0, 2, 0]),
    "soc": (Cones(soc=[3, 2, 2]), [1, 0.6, 0.8, 2, 1, 0, 0], [2, -1.2, -1.6, 0, 0, 2, 1]),
    "exp": (Cones(exp=2), [1, 1, np.e, -1, 1, 2], [-np.e, 0, 1, 0, 0, 0]),
    "power": (Cones(power=[0.25, 0.6]), [16, 1, 2, 0, 0, 0], [1 / 32, 1.5, -1, 1, 1, 0.5]),
    "mixed": (Cones(1, 2, [3]), [0, 0, 1, 1, 0.6, 0.8], [-1, 1, 0, 2, -1.2, -1.6]),
}


def planted(kind):
    cones, s, z = KINDS[kind]
    rng, n = np.random.default_rng(0), 6
    A = rng.normal(size=(cones.rows, n)) * (rng.random((cones.rows, n)) < 0.8)
    P, x = sp.diags([0.4, 2.0, 0.4], [-1, 0, 1], (n, n)), rng.normal(size=n)
    return Problem(P=P, q=-P @ x - A.T @ z, A=A, b=A @ x + s, cones=cones)


def disc():
    """The nearest point to -q within the radius b[0]."""
    return Problem(P=np.eye(2), q=[3, 4], A=-np.eye(3, 2, -1), b=[1, 0, 0], cones=Cones(soc=[3]))


def parts_of(problem, dense=False):
    matrices = {"A": problem.A, "P": problem.P}
    values = {name: M.toarray() if dense else M.data.copy() for name, M in matrices.items()}
    return {"q": problem.q.copy(), "b": problem.b.copy()} | values


def jittered(parts, count, names="qbAP"):
    """The parts named get a batch axis."""
    rng = np.random.default_rng(1)
    return parts | {k: parts[k] * rng.normal(1, 0.02, (count, *parts[k].shape)) for k in names}


def loss(answer):
    """In x, s and z, with another weight for each entry of each sample."""
    return sum((v.reshape(-1) ** 2 + v.reshape(-1)).cumsum(0).mean() for v in answer[:3])


def answers_alone(problem, parts, count):
    """x, s and z for a batch, without a layer."""
    found = []
    for at in range(count):
        one = {}
        for name, v in parts.items():
            old = getattr(problem, name)
            one[name] = v[at] if v.ndim == 3 or (v.ndim == 2 and v.shape != old.shape) else v
            if one[name].ndim < old.ndim:
                one[name] = sp.csc_matrix((one[name], old.indices, old.indptr), old.shape)
        one["P"] = (one["P"] + one["P"].T) / 2
        found.append(polished(Problem(**one, cones=problem.cones)))
    return [np.array(v) for v in zip(*found, strict=True)]


def polished(problem):
    result = solve(problem, tol=1e-12)
    return result.x, result.s, result.z


class Torch:
    def __init__(self):
        self.torch = pytest.importorskip("torch")
        self.Layer = pytest.importorskip("sparsesocp.torch").Layer

    def array(self, value):
        return self.torch.tensor(value)

    def gradient(self, function, parts):
        leaves = {k: self.array(v).requires_grad_() for k, v in parts.items()}
        function(**leaves).backward()
        return {k: v.grad.numpy() for k, v in leaves.items()}


class Jax:
    def __init__(self):
        self.jax = pytest.importorskip("jax")
        self.Layer = pytest.importorskip("sparsesocp.jax").Layer

    def array(self, value):
        return self.jax.numpy.asarray(value)

    def gradient(self, function, parts):
        found = self.jax.grad(lambda p: function(**p))({k: self.array(v) for k, v in parts.items()})
        return {k: np.asarray(v) for k, v in found.items()}
