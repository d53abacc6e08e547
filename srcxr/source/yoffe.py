"""The regularised Yoffe slip-rate function of Tinti and others (2005), for 1 m of slip.

A Yoffe function as long as the rise time is convolved with a unit triangle whose half-width is
the peak time over 1.27.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from srcxr.compiled import Array

PEAK_TO_HALF_WIDTH = 1.0 / 1.27


def yoffe_duration(rise_time: ArrayLike, peak_time: ArrayLike) -> Array:
    """Seconds from the start of slip to its end."""
    return np.asarray(rise_time) + 2 * PEAK_TO_HALF_WIDTH * np.asarray(peak_time)


def yoffe_spectrum(omega: ArrayLike, rise_time: ArrayLike, peak_time: ArrayLike) -> Array:
    """The transform with kernel exp(-i w t) of slip that starts at time 0.

    ``omega`` is in rad/s and may be complex. The arguments broadcast.
    """
    omega = np.asarray(omega)
    rise = omega * np.asarray(rise_time) / 2
    half = omega * np.asarray(peak_time) * PEAK_TO_HALF_WIDTH
    if np.iscomplexobj(omega):
        bessel = special.jv(0, rise) + 1j * special.jv(1, rise)
    else:
        bessel = special.j0(rise) + 1j * special.j1(rise)
    return np.exp(-1j * (rise + half)) * bessel * np.sinc(half / (2 * np.pi)) ** 2


def yoffe_rate(time: ArrayLike, rise_time: ArrayLike, peak_time: ArrayLike) -> Array:
    """Slip rate in 1/s at ``time`` s after the start of slip. The arguments broadcast."""
    time, rise = np.asarray(time, dtype=float), np.asarray(rise_time, dtype=float)
    half = np.asarray(peak_time, dtype=float) * PEAK_TO_HALF_WIDTH
    # A triangle is the second difference of a ramp.
    first, middle, last = (_second_integral(time - lag * half, rise) for lag in range(3))
    rate = np.maximum((first - 2 * middle + last) / half**2, 0.0)
    return np.where(time >= rise + 2 * half, 0.0, rate)


def yoffe_peak(rise_time: ArrayLike, peak_time: ArrayLike) -> Array:
    """The largest slip rate in 1/s, to 1e-4 of its value."""
    rise = np.asarray(rise_time, dtype=float)
    return np.interp(np.log(np.asarray(peak_time) / rise), *_PEAKS) / np.asarray(peak_time)


def _second_integral(time: Array, rise: Array) -> Array:
    """The Yoffe function (2 / (pi R)) sqrt((R - t) / t), integrated twice from 0."""
    x = np.clip(time / rise, 0.0, 1.0)
    root, angle = np.sqrt(x * (1 - x)), np.arcsin(np.sqrt(x))
    within = ((4 * x - 1) * angle + (2 * x + 1) * root) / (2 * np.pi)
    return rise * within + np.maximum(time - rise, 0.0)


def _peak_table() -> tuple[Array, Array]:
    """Peak rate times peak time, which depends only on the ratio of the two times."""
    log_ratio = np.linspace(-9.0, 6.0, 751)
    peak_time = np.exp(log_ratio)
    # The peak lies between one and two half-widths, and the function has no other.
    low, high = peak_time * PEAK_TO_HALF_WIDTH, 2 * peak_time * PEAK_TO_HALF_WIDTH
    for _ in range(24):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        rising = yoffe_rate(left, 1.0, peak_time) < yoffe_rate(right, 1.0, peak_time)
        low, high = np.where(rising, left, low), np.where(rising, high, right)
    return log_ratio, yoffe_rate((low + high) / 2, 1.0, peak_time) * peak_time


_PEAKS = _peak_table()
