"""The state at which the plant rests with its outputs at the reference."""

import numpy as np
from scipy.linalg import null_space, pinv

from sparsesocp.models.mpc.model import Model
from sparsesocp.runtime.types import Floats

_NOISE = 1e-12  # of C: an output that moves less from one steady state to another does not move


class SteadyState:
    """Of the pairs w = (x, u) with x = Ax + Bu + c at the last stage, those whose Cx is nearest to
    the reference; and of those, the one nearest to (0, the input's reference)."""

    def __init__(self, model: Model) -> None:
        A, B, C = (model[name].dense(stage=-1) for name in "ABC")
        self._drift, self._C = np.hstack([A - np.eye(len(A)), B]), C
        at_rest = null_space(self._drift)
        self._to_rest = pinv(self._drift)
        self._to_reference = at_rest @ pinv(C @ at_rest[: len(A)], atol=_NOISE * abs(C).max())

    def state(self, reference: Floats, input_reference: Floats, c: Floats) -> Floats:
        w = np.concatenate([np.zeros(len(c)), input_reference])
        w -= self._to_rest @ (self._drift @ w + c)
        w += self._to_reference @ (reference - self._C @ w[: len(c)])
        return w[: len(c)]
