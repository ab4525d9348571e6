"""A layer on NumPy arrays: the forward pass, the backward pass, and the warm starts."""

import threading
from collections import OrderedDict
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sparsesocp.layers.samples import Samples
from sparsesocp.layers.shapes import Form, Shape, form_of
from sparsesocp.layers.workers import Worker, Workers
from sparsesocp.problem import Problem
from sparsesocp.result import Result, Status
from sparsesocp.rounds.derivatives import Gradient
from sparsesocp.runtime.types import Floats
from sparsesocp.units.transfer import Point

_PICKLE_VERSION = 1
_BESIDE_ARRAYS = 2048  # bytes that a kept `Result` and its key take, beside x, s and z
_PLACE = object()  # sets a place in the batch apart from the caller's keys
_MOST_NAMED = 5  # samples, in an error's message


class Answer(NamedTuple):
    x: Any
    s: Any
    z: Any


class MaskedAnswer(NamedTuple):
    """From a layer made with `mask=True`. Where `solved` is false, x, s and z are zero."""

    x: Any
    s: Any
    z: Any
    solved: Any


class UnsolvedError(RuntimeError):
    """A sample did not end `solved`. The layer's `results` say how each one ended."""


class Core:
    """The backward pass needs only the samples and their answers, so calls can come in any order.

    docs/layers.md describes the options.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        mask: bool = False,
        memory: float = 2**28,
        dense: bool | None = None,
        **settings: Any,
    ) -> None:
        if not isinstance(problem, Problem):
            raise ValueError(f"problem must be a sparsesocp.Problem, not {type(problem).__name__}")
        if mask not in (True, False):
            raise ValueError(f"mask must be True or False, not {mask!r}")
        if not (isinstance(memory, int | float | np.number) and memory >= 0):
            raise ValueError(f"memory must be a number of bytes, 0 or more, not {memory!r}")
        if dense not in (True, False, None):
            raise ValueError(f"dense must be True, False or None, not {dense!r}")
        self.problem, self._mask, self._dense = problem, mask, dense
        self._options = {"mask": mask, "memory": memory, "dense": dense} | settings
        self.sizes = len(problem.q), len(problem.b), len(problem.b)  # of x, s and z
        self.results: tuple[Result, ...] = ()
        self._room = memory / (8 * sum(self.sizes) + _BESIDE_ARRAYS)
        self._kept: OrderedDict[Hashable, Result] = OrderedDict()  # the oldest first
        self._workers = Workers(settings)
        self._turn = threading.Lock()  # JAX may run the calls of one program side by side

    def form(self, arguments: dict[str, Any]) -> Form:
        shapes = {name: tuple(array.shape) for name, array in arguments.items()}
        return form_of(self.problem, shapes, self._dense)

    def forward(self, samples: Samples, keys: Sequence[Hashable] | None) -> MaskedAnswer:
        count = len(samples.problems)
        names = [(_PLACE, at) for at in range(count)] if keys is None else keys

        def solve(solver: Worker, at: int) -> Result:
            return solver.solve(self._kept.get(names[at], False))

        with self._turn:
            found = self._workers.map(solve, dict(enumerate(samples.problems)))
            self.results = results = tuple(found[at] for at in range(count))
            self._keep(zip(names, results, strict=True))
        solved = np.array([result.status is Status.solved for result in results], bool)
        if not (self._mask or solved.all()):
            raise UnsolvedError(_complaint(samples, results, np.flatnonzero(~solved).tolist()))
        x, s, z = (np.zeros((count, size)) for size in self.sizes)
        for at in np.flatnonzero(solved):
            x[at], s[at], z[at] = results[at].x, results[at].s, results[at].z
        return MaskedAnswer(*(v.reshape(samples.axes + v.shape[1:]) for v in (x, s, z, solved)))

    def _keep(self, results: Iterable[tuple[Hashable, Result]]) -> None:
        for key, result in results:
            if result.status is Status.solved:
                self._kept[key] = result
                self._kept.move_to_end(key)
        while len(self._kept) > self._room:
            self._kept.popitem(last=False)

    def backward(
        self, samples: Samples, answer: MaskedAnswer, seeds: Sequence[Floats], wanted: Iterable[str]
    ) -> dict[str, Floats]:
        """The gradients in the arguments `wanted`, from those in x, s and z, the `seeds`."""
        x, s, z, *slopes = (_by_sample(v, samples.axes) for v in (*answer[:3], *seeds))
        solved = np.broadcast_to(answer.solved, samples.axes).ravel()
        # A zero seed needs no solve. A NaN is passed on, as a scaler of float16 losses expects.
        largest = np.abs(np.hstack(slopes)).max(axis=1, initial=0.0)
        spoilt = solved & ~np.isfinite(largest)
        needed = np.flatnonzero(solved & ~spoilt & (largest > 0)).tolist()

        def differentiate(solver: Worker, at: int) -> Gradient:
            solver.recall(Point(x[at], s[at], z[at]))
            return solver.gradient(x=slopes[0][at], s=slopes[1][at], z=slopes[2][at])

        with self._turn:
            found = self._workers.map(differentiate, {at: samples.problems[at] for at in needed})
        each = [found.get(at, np.nan if bad else 0.0) for at, bad in enumerate(spoilt)]
        return {name: samples.gradient(name, each, answer.x, answer.z) for name in wanted}

    def answer(self, x: Any, s: Any, z: Any, solved: Any) -> Any:
        """As the caller gets it."""
        return MaskedAnswer(x, s, z, solved) if self._mask else Answer(x, s, z)

    def __getstate__(self) -> dict[str, Any]:
        """A copy starts cold."""
        return {"version": _PICKLE_VERSION, "problem": self.problem, "options": self._options}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (version := state["version"]) > _PICKLE_VERSION:
            raise ValueError(f"this layer was saved in format {version}, by a newer sparsesocp")
        Core.__init__(self, state["problem"], **state["options"])


def listed_keys(keys: Any, batch: Shape) -> list[Hashable] | None:
    """One for each sample, from a sequence or an array of them; without a batch, from one key."""
    if keys is None:
        return None
    keys = _plain(keys)
    if batch and (isinstance(keys, str) or not isinstance(keys, Iterable)):
        raise ValueError(f"keys must hold a key for each of {batch[0]} samples, not {keys!r}")
    listed = [_plain(key) for key in keys] if batch else [keys]
    if batch and len(listed) != batch[0]:
        raise ValueError(f"keys must have length {batch[0]}, but has length {len(listed)}")
    try:
        hash(tuple(listed))
    except TypeError as why:
        raise ValueError(f"each sample's key must be a number, string or tuple: {why}") from None
    return listed


def _plain(key: Any) -> Any:
    """A tensor hashes by its identity, so it would never be found again."""
    if isinstance(key, tuple):
        return tuple(map(_plain, key))
    return key.tolist() if hasattr(key, "tolist") else key


def _by_sample(array: Floats, axes: Shape) -> Floats:
    size = array.shape[-1]
    return np.broadcast_to(array, (*axes, size)).reshape(int(np.prod(axes)), size)


def _complaint(samples: Samples, results: tuple[Result, ...], failed: list[int]) -> str:
    named = [f"{samples.name(at)} ended {results[at].status}" for at in failed[:_MOST_NAMED]]
    more = f"; and {len(failed) - _MOST_NAMED} more" if len(failed) > _MOST_NAMED else ""
    return f"{'; '.join(named)}{more}. With mask=True, such a sample gives zeros instead"
