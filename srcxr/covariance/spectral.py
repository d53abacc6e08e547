"""The variance that errors of Green's functions give to a source's records, frequency by frequency.

It is the double sum over the source of conj(s(x)) C(x, x') s(x') (Spudich and others, 2019). The
errors of different directions of slip are independent and alike.
"""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from scipy.linalg import toeplitz
from scipy.spatial.distance import cdist

from srcxr.compiled import Array
from srcxr.covariance.elements import Elements
from srcxr.covariance.greens_error import SHAPES
from srcxr.covariance.tractions import record_length, record_response
from srcxr.errors import require_choice
from srcxr.schema.greens_error import GREENS_ERROR
from srcxr.waveforms.dataset import sample_interval
from srcxr.waveforms.resampling import EXACT_TO, band_taper

_NODES = 2048
_OVERSAMPLING = 4


def record_variance(
    error: xr.Dataset, like: xr.Dataset, frequency: Array, places: Array, spectra: Iterable[Array]
) -> Array:
    """Mean squares (station, component, frequency) of the error in the records' transforms.

    ``spectra`` gives, for each frequency, rows (any, element) of potency whose errors add in
    square. A station that ``error`` lacks is NaN.
    """
    variance, length = _model_at(error, like, frequency)
    shape = SHAPES[error.attrs["shape"]]
    # Pairs are gathered by distance once, so that each station costs almost nothing.
    distance = cdist(places, places).ravel()
    step = max(distance.max(), 1.0) / (_NODES - 2)
    node, beyond = (distance // step).astype(np.intp), distance % step / step
    coherent = np.empty(length.shape)
    for index, rows in enumerate(spectra):
        parts = np.vstack([rows.real, rows.imag])
        products = (parts.T @ parts).ravel()
        upper = np.bincount(node, products * beyond, _NODES)
        weights = np.bincount(node, products, _NODES) - upper + np.roll(upper, 1)
        coherent[:, index] = shape(step * np.arange(_NODES) / length[:, index, None]) @ weights
    gain = np.abs(record_response(like, frequency)) ** 2
    return variance * (gain * np.maximum(coherent, 0.0))[:, None]


def error_matrices(error: xr.Dataset, like: xr.Dataset, elements: Elements) -> Array:
    """Covariances (station, component, time, time) of errors that last throughout the records."""
    dt, count, length = sample_interval(like), like.sizes["time"], record_length(like)
    step = 1 / (_OVERSAMPLING * length)
    frequency = step * (np.arange(_OVERSAMPLING * count // 2) + 0.5)
    live = elements.potency.any(axis=1)
    spectra = elements.spectra(frequency)[..., live]
    power = record_variance(error, like, frequency, elements.places[live], spectra)
    if like.attrs["quantity"] == "displacement":
        # With no high-pass the error is a random walk, which has only the records' time to grow.
        power *= np.minimum(frequency * length, 1.0) ** 2
    power *= band_taper(frequency, EXACT_TO * 0.5 / dt) ** 2
    waves = np.cos(2 * np.pi * np.outer(frequency, dt * np.arange(count)))
    by_lag = 2 * step / length * power @ waves
    return by_lag[..., toeplitz(np.arange(count))]


def covered_stations(error: xr.Dataset) -> list[str]:
    """The stations for which the model holds values."""
    GREENS_ERROR.require(error, "The Green's-function error")
    require_choice("The attribute 'shape' of the error", error.attrs.get("shape"), SHAPES)
    known = (error["variance"] > 0).any(["component", "frequency"])
    known &= (error["length"] > 0).any("frequency")
    return [str(name) for name in error["station"].values[known.values]]


def _model_at(error: xr.Dataset, like: xr.Dataset, frequency: Array) -> tuple[Array, Array]:
    """The variance and the length. A component that was not measured takes the others' mean."""
    names = [str(name) for name in like["station"].values]
    variance = np.full((len(names), like.sizes["component"], len(frequency)), np.nan)
    length = np.full((len(names), len(frequency)), np.nan)
    for name in set(covered_stations(error)) & set(names):
        own, row = error.sel(station=name).sortby("frequency"), names.index(name)
        bands = own["frequency"].values
        length[row] = _interpolated(frequency, bands, own["length"].values)
        levels = own["variance"].transpose("component", ...).values
        curves = {
            component: _interpolated(frequency, bands, values)
            for component, values in zip(own["component"].values, levels, strict=True)
            if (values > 0).any()
        }
        usual = np.mean(list(curves.values()), axis=0)
        variance[row] = [curves.get(component, usual) for component in like["component"].values]
    return variance, length


def _interpolated(frequency: Array, bands: Array, values: Array) -> Array:
    """Linear in both logarithms, and constant beyond the bands that have a value."""
    known = values > 0
    return np.exp(np.interp(np.log(frequency), np.log(bands[known]), np.log(values[known])))
