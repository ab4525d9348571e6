"""Arrays of numbers such as -12.345 from their text, exactly as `float` reads them.

`float` takes three to five times as long, which would be a third of the time of reading a file.
"""

from typing import Any

import numpy as np

from sparsesocp.runtime.types import Floats, Ints

_WIDTH = 24
_POWERS = np.array([*(float(10**k) for k in range(23)), np.nan])  # as far as they are exact
_DOUBT = 1e-9  # of a correction: far more than its own error


def decimals(codes: Ints, length: Ints) -> Floats:
    """From a row of bytes for each word, padded with zeros to a multiple of eight.

    NaN stands for a word that is anything else, such as one with an exponent, or is too long.
    """
    codes = codes[:, :_WIDTH]
    digit = codes - np.uint8(ord("0"))
    is_digit = (digit < 10).view(np.uint8)
    # For ever longer runs of bytes: the value of their digits, and 10 to the number of those.
    value, scale = (digit * is_digit).ravel(), (9 * is_digit + 1).ravel()
    for wider in np.uint8, np.uint16, np.uint32:
        lower: Any = scale[1::2].astype(wider)
        value, scale = value[::2] * lower + value[1::2], scale[::2] * lower
    count = codes.shape[1] // 8
    whole, power = value[::count].astype(np.int64), scale[::count].astype(float)
    fits = np.ones(len(whole), bool)
    for k in range(1, count):
        fits &= whole * scale[k::count].astype(float) < 2**62
        whole, power = whole * scale[k::count] + value[k::count], power * scale[k::count]

    point = (is_point := codes == ord(".")).argmax(axis=1)
    has_point, is_negative = (point > 0) | is_point[:, 0], codes[:, 0] == ord("-")
    digits = length - has_point - (is_negative | (codes[:, 0] == ord("+")))
    fits &= (power == _POWERS.take(digits, mode="clip")) & (power > 1)
    quotient = _divided(whole * fits, _POWERS.take((length - 1 - point) * has_point, mode="clip"))
    return np.where(fits, np.where(is_negative, -quotient, quotient), np.nan)


def _divided(whole: Ints, power: Floats) -> Floats:
    """Rounded correctly, or NaN where that is in doubt. Up to 2^53, one division does it."""
    quotient = (rounded := whole.astype(float)) / power
    (k,) = (whole > 2**53).nonzero()
    q, p, lost = quotient[k], power[k], whole[k] - rounded[k].astype(np.int64)
    (q1, q2), (p1, p2) = _halves(q), _halves(p)
    # What rounding takes from q * p, exactly, by Dekker's products of halves.
    error = q1 * p1 - q * p + q1 * p2 + q2 * p1 + q2 * p2
    correction = (rounded[k] - q * p - error + lost) / p
    low, high = q + correction * (1 - _DOUBT), q + correction * (1 + _DOUBT)
    quotient[k] = np.where(low == high, low, np.nan)
    return quotient


def _halves(x: Floats) -> tuple[Floats, Floats]:
    spread = x * (2**27 + 1)
    high = spread - (spread - x)
    return high, x - high
