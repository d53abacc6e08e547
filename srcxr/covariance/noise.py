"""Covariance of stationary noise, measured before the event (Vackář and others, 2017)."""

import numpy as np
from scipy import fft

from srcxr.compiled import Array


def noise_matrix(noise: Array, size: int) -> Array:
    """The covariance of ``size`` samples of every component, from noise (component, sample).

    Correlations are divided by the whole length at every lag, so no eigenvalue is negative.
    """
    length = noise.shape[1]
    padded = fft.next_fast_len(length + size, real=True)
    spectra = fft.rfft(noise - noise.mean(axis=1, keepdims=True), padded)
    return stationary_matrix(fft.irfft(spectra[:, None] * spectra.conj(), padded) / length, size)


def stationary_matrix(correlation: Array, size: int) -> Array:
    """The matrix of correlations (component, component, lag), whose negative lags come last."""
    count, lag = len(correlation), np.arange(size)[:, None] - np.arange(size)
    return correlation[:, :, lag].transpose(0, 2, 1, 3).reshape(count * size, count * size)
