"""Logarithm and arctangent without branches or library calls, so that loops over them vectorise."""

import math

import numpy as np

from srcxr.compiled import inlined

_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LOG_2 = math.log(2.0)
_SECTOR = math.pi / 8
_TAN_1, _TAN_2, _TAN_3 = (math.tan(n * _SECTOR / 2) for n in (1, 2, 3))


@inlined
def odd_series(u: float) -> float:
    """1/3 + u/5 + u²/7 + ..., for |u| ≤ 0.04.

    With it, atanh t = t + t³ S(t²) and atan t = t - t³ S(-t²), both to rounding error.
    """
    v = u * u
    even = 1 / 3 + v * (1 / 7 + v * (1 / 11 + v * (1 / 15 + v * (1 / 19))))
    odd = 1 / 5 + v * (1 / 9 + v * (1 / 13 + v * (1 / 17 + v * (1 / 21))))
    return even + u * odd


@inlined
def log(x: float) -> float:
    """Natural logarithm of a positive, finite, normal number."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    t = (mantissa - 1.0) / (mantissa + 1.0)
    return float(np.int32(exponent) * _LOG_2 + 2.0 * (t + t * t * t * odd_series(t * t)))


@inlined
def atan_ratio(y: float, x: float) -> float:
    """atan(y / x) for x > 0, by turning (x, y) to within 11.25 degrees of an axis."""
    small, large = min(abs(y), x), max(abs(y), x)
    past_first, past_second = small > _TAN_1 * large, small > _TAN_3 * large
    slope = 1.0 if past_second else (_TAN_2 if past_first else 0.0)
    turn = 2 * _SECTOR if past_second else (_SECTOR if past_first else 0.0)
    t = (small - slope * large) / (large + slope * small)
    angle = turn + (t - t * t * t * odd_series(-t * t))
    return math.copysign(4 * _SECTOR - angle if abs(y) > x else angle, y)
