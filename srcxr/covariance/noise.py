"""Covariance of stationary noise, measured before the event (Vackář and others, 2017)."""

import numpy as np
from scipy import fft

from srcxr.compiled import Array


def noise_matrix(noise: Array, size: int) -> Array:
    """The covariance of ``size`` samples of every component, from noise (component, sample).

    Correlations are divided by the whole length at every lag, so no eigenvalue is negative.
    """
    count, length = noise.shape
    padded = fft.next_fast_len(length + size, real=True)
    spectra = fft.rfft(noise - noise.mean(axis=1, keepdims=True), padded)
    correlation = fft.irfft(spectra[:, None] * spectra.conj(), padded) / length
    lag = np.arange(size)[:, None] - np.arange(size)
    return correlation[:, :, lag].transpose(0, 2, 1, 3).reshape(count * size, count * size)
