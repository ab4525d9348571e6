"""A sequence whose problem is made of separate parts, of sizes up to ten orders of magnitude apart.

Each part's right answer comes from that part alone, in units of about 1.
"""

import pickle

import numpy as np
from scipy.linalg import block_diag

import sparsesocp as socp


class Part:
    """The point nearest to a target, on a plane, in a box and a ball, with a soft limit or none."""

    def __init__(self, rng):
        self.rng, self.n = rng, int(rng.integers(1, 5))
        self.size, self.worth = 10.0 ** (rng.integers(-5, 6, 2) * rng.integers(0, 2, 2))
        self.price = 10.0 ** rng.integers(2, 10) * (rng.random() < 0.3)
        self.plane = rng.normal(size=(int(rng.random() < 0.5), self.n))
        self.boxed, self.round = rng.random(2) < 0.6
        self.weights, self.limit = rng.uniform(0.5, 2, self.n), 1.0
        self.target, self.anchor = np.zeros((2, self.n))

    def change(self):
        rng, step = self.rng, 10.0 ** self.rng.integers(-3, 1)
        match rng.integers(6):
            case 0 | 1:
                self.target = np.clip(self.target + step * rng.normal(size=self.n), -3, 3)
            case 2:
                self.anchor = np.clip(self.anchor + step * rng.normal(size=self.n), -0.2, 0.2)
            case 3:
                self.limit = np.clip(self.limit + step * rng.normal(), 0.5, 2)
            case 4:
                self.weights = np.clip(self.weights + step * rng.normal(size=self.n), 0.5, 2)
                self.plane = self.plane * (1 + 0.1 * step * rng.normal(size=self.plane.shape))
            case 5:
                self.target, self.anchor = np.zeros((2, self.n))

    def arrays(self, size, worth, price):
        """P, q, and the rows (A, b) of each kind. With a price, the last variable is an excess."""
        n, width = self.n, self.n + (price > 0)
        x, none = np.eye(n, width), (np.zeros((0, width)), [])
        q = -(self.weights * self.target) @ x + price * np.eye(width)[-1]
        box = (np.vstack([x, -x]), [self.limit] * 2 * n) if self.boxed else none
        if price:
            excess = np.eye(width)[-1]
            box = np.vstack([box[0], -excess, x[0] - excess]), [*box[1], 0, 10]
        ball = (np.vstack([0 * x[0], x]), [1.3 * self.limit] + [0] * n) if self.round else none
        rows = [(self.plane @ x, self.plane @ self.anchor), box, ball]
        P = x.T * self.weights @ x * worth / size**2
        return P, q * worth / size, [(A, size * np.array(b, float)) for A, b in rows]

    def truth(self):
        result = socp.solve(joined([self.arrays(1.0, 1.0, 0.0)]), tol=1e-11)
        assert result.status == "solved"
        return result.x


def joined(parts):
    P, q, rows = zip(*parts, strict=True)
    kinds = list(zip(*rows, strict=True))
    A = np.vstack([block_diag(*[A for A, _ in kind]) for kind in kinds])
    zero, nonneg, soc = ([len(b) for _, b in kind] for kind in kinds)
    b, cones = np.concatenate([b for kind in kinds for _, b in kind]), (sum(zero), sum(nonneg), soc)
    return socp.Problem(P=block_diag(*P), q=np.concatenate(q), A=A, b=b, cones=socp.Cones(*cones))


def errors(parts, *answers):
    """For each answer, the error in each part."""
    ends = np.cumsum([part.n + (part.price > 0) for part in parts])
    truths = [part.truth() for part in parts]
    return [
        np.array(
            [
                np.abs(v[: p.n] / p.size - truth).max()
                for p, truth, v in zip(parts, truths, np.split(x, ends[:-1]), strict=True)
            ]
        )
        for x in answers
    ]


class Stopper:
    armed = False

    def __call__(self, _):
        armed, Stopper.armed = Stopper.armed, False
        return armed


def rounds(seed, count=12, **settings):
    """For each round: the parts, the long-lived solver's result, and a fresh solver's."""
    rng = np.random.default_rng(seed)
    parts = [Part(rng) for _ in range(rng.integers(1, 4))]

    def problem():
        return joined([part.arrays(part.size, part.worth, part.price) for part in parts])

    solver = socp.Solver(problem(), callback=Stopper(), **settings)
    earlier = solver.solve()
    for _ in range(count):
        for k in rng.integers(len(parts), size=rng.integers(1, 3)):
            parts[k].change()
        solver.update(problem())
        start = True
        match rng.integers(10):
            case 0:
                solver = pickle.loads(pickle.dumps(solver))
            case 1:
                solver.shift(variables=rng.permutation(len(earlier.x)))
            case 2:
                Stopper.armed = True
                solver.solve()
            case 3:
                start = earlier
        result = solver.solve(start)
        earlier = result if rng.random() < 0.5 else earlier
        yield parts, result, socp.solve(solver.problem)
