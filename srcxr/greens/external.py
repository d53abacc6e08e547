"""Another program's responses, given the filter and sampling of the data."""

import numpy as np
import xarray as xr

from srcxr.compiled import Array
from srcxr.greens.faults import last_lag
from srcxr.greens.transform import plan_transform
from srcxr.schema.seismic import QUANTITY_UNITS
from srcxr.waveforms.dataset import sample_interval


def process_like(
    responses: Array, time: Array, quantity: str, like: xr.Dataset, earliest: float
) -> tuple[Array, Array]:
    """Turn unfiltered step responses (subfault, station, ..., time) into ``like``'s kind.

    They are taken to be zero before ``time`` starts. After it ends displacement keeps its last
    value, and velocity and acceleration are zero. Returns the responses and their lags.
    """
    dt, last = sample_interval(like), last_lag(like, earliest)
    start, step = min(time[0], 0.0), (time[-1] - time[0]) / (time.size - 1)
    transform = plan_transform(like, last * dt - start)
    lags = dt * np.arange(-transform.lead_samples(dt), last + 1)
    laplace = 1j * transform.omega
    spectra = step * np.exp(-np.outer(time - start, laplace))
    if quantity == "displacement":
        spectra[-1] /= 1.0 - np.exp(-step * laplace)
    spectra *= laplace ** (1 - list(QUANTITY_UNITS).index(quantity))

    processed = np.empty((*responses.shape[:-1], lags.size), np.float32)
    filters, which = np.unique(transform.response, axis=0, return_inverse=True)
    for index, response in enumerate(filters):
        operator = transform.to_time(spectra * response, lags - start)
        for station in np.flatnonzero(which.ravel() == index):
            processed[:, station] = np.tensordot(responses[:, station], operator, 1)
    return processed, lags
