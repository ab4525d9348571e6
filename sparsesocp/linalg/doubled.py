"""Double-double arithmetic, on numbers or on vectors of eight: about 31 digits, on any processor.

A value is a pair (high, low), which stands for their sum. Sums leave their rounding in `low`
without moving it up, so a pair must be `settled` before it is a factor.
"""

from typing import Any

from sparsesocp.runtime.jit import inline
from sparsesocp.runtime.simd import fused, load, rounded_product, store
from sparsesocp.runtime.types import Floats

Pair = tuple[Any, Any]
Pairs = tuple[Floats, Floats]  # the high parts, and the low ones


@inline
def settled(a: Pair) -> Pair:
    """The same sum exactly, with `high` rounded to nearest."""
    high = a[0] + a[1]
    taken = high - a[0]
    return high, (a[0] - (high - taken)) + (a[1] - taken)


@inline
def plus(a: Pair, b: Pair) -> Pair:
    high, lost = settled((a[0], b[0]))
    return high, a[1] + (lost + b[1])


@inline
def minus(a: Pair, b: Pair) -> Pair:
    high, lost = settled((a[0], 0.0 - b[0]))
    return high, a[1] + (lost - b[1])


@inline
def exact_product(a: Any, b: Any) -> Pair:
    """Of two doubles."""
    high = rounded_product(a, b)
    return high, fused(a, b, 0.0 - high)


@inline
def times(a: Pair, b: Pair) -> Pair:
    high, low = exact_product(a[0], b[0])
    return high, fused(a[0], b[1], fused(a[1], b[0], low))


@inline
def reciprocal(a: Pair) -> Pair:
    high = 1.0 / a[0]
    return settled((high, (fused(0.0 - high, a[0], 1.0) - high * a[1]) * high))


@inline
def entry(v: Pairs, at: int) -> Pair:
    return v[0][at], v[1][at]


@inline
def put(v: Pairs, at: int, value: Pair) -> None:
    v[0][at], v[1][at] = value


@inline
def row(v: Pairs, at: int) -> Pair:
    """Eight entries."""
    return load(v[0], at), load(v[1], at)


@inline
def put_row(v: Pairs, at: int, value: Pair) -> None:
    store(v[0], at, value[0])
    store(v[1], at, value[1])
