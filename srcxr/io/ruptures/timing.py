"""Between the regularised Yoffe function and the slip rates of other formats.

A Yoffe function of rise time R, smoothed by a triangle of half-width S, has its centroid at
R / 4 + S after the start, and a variance of R^2 / 16 + S^2 / 6.
"""

import numpy as np

from srcxr.compiled import Array
from srcxr.source.yoffe import PEAK_TO_HALF_WIDTH

TIMES = ("rupture_time", "rise_time", "peak_time")

_SHORTEST = 1e-3  # s; a Yoffe function needs both its times above zero


def yoffe_moments(rise_time: Array, peak_time: Array) -> tuple[Array, Array]:
    """The slip rate's centroid after its start, and its variance."""
    half_width = PEAK_TO_HALF_WIDTH * peak_time
    return rise_time / 4 + half_width, rise_time**2 / 16 + half_width**2 / 6


def with_centroid(rise_time: Array, centroid: Array) -> dict[str, Array]:
    """Keep a stated rise time, and choose the peak time that gives the same centroid."""
    peak_time = (centroid - rise_time / 4) / PEAK_TO_HALF_WIDTH
    return {
        "rise_time": np.maximum(rise_time, _SHORTEST),
        "peak_time": np.maximum(peak_time, _SHORTEST),
    }


def with_moments(centroid: Array, variance: Array) -> dict[str, Array]:
    """The rise and peak time that give this centroid and, as nearly as can be, this variance."""
    root = np.sqrt(np.maximum(42 * variance - 6 * centroid**2, 0.0))
    return with_centroid(np.minimum(4 / 7 * (centroid + root), 3.96 * centroid), centroid)
