"""CBF's power cones, of any length, as three-dimensional ones."""

import itertools
from collections import deque
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsesocp.formats.layout import Kind, Layout


class Power(NamedTuple):
    """The cone of (p, u) with the product of p[i] ** weights[i] at least |u|, and p >= 0.

    The weights sum to 1. In the dual cone, p[i] / weights[i] takes the place of p[i].
    """

    weights: list[float]
    dual: bool


def layout_of(kinds: list[Kind], sizes: list[int], powers: list[Power]) -> tuple[Layout, int]:
    """The layout, and how many new variables it needs. Their rows follow the given ones."""
    if not powers:
        return Layout(kinds, sizes), 0
    split, rest = _Split(sum(sizes)), iter(powers)
    scales = np.ones(split.rows)
    for kind, size, end in zip(kinds, sizes, itertools.accumulate(sizes), strict=True):
        rows = list(range(end - size, end))
        if kind == Kind.power:
            weights, dual = next(rest)
            if dual:
                scales[rows[: len(weights)]] /= weights
            split.power(weights, rows)
        else:
            split.add(kind, rows)
    count, new = len(split.picked), split.rows - len(scales)
    entries = np.r_[scales, np.ones(new)][split.picked], split.picked, np.arange(count + 1)
    picks = sp.csr_matrix(entries, shape=(count, split.rows))
    return Layout(split.kinds, split.sizes, split.exponents, picks), new


class _Split:
    def __init__(self, rows: int) -> None:
        self.rows = rows
        self.kinds: list[Kind] = []
        self.sizes: list[int] = []
        self.exponents: list[float] = []
        self.picked: list[int] = []

    def add(self, kind: Kind, rows: list[int]) -> None:
        self.kinds.append(kind)
        self.sizes.append(len(rows))
        self.picked += rows

    def power(self, weights: list[float], rows: list[int]) -> None:
        """A new variable bounds |u|, and one more stands for the mean of each two factors."""
        factors, tail = deque(zip(weights, rows, strict=False)), rows[len(weights) :]
        if len(factors) == 1 or not tail:
            self.add(Kind.quadratic if tail else Kind.nonneg, rows)
            return
        if len(tail) > 1:
            tail = [self._variable(), *tail]
            self.add(Kind.quadratic, tail)
        while len(factors) > 1:
            (a, x), (b, y) = factors.popleft(), factors.popleft()
            mean = self._variable() if factors else tail[0]
            self.add(Kind.power, [x, y, mean])
            self.exponents.append(a / (a + b))
            factors.append((a + b, mean))

    def _variable(self) -> int:
        self.rows += 1
        return self.rows - 1
