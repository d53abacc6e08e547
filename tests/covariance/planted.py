"""Aftershocks, and errors of Green's functions whose covariance over the fault is known."""

import numpy as np
import xarray as xr
from scipy.spatial.distance import cdist

from srcxr.schema.greens_error import GREENS_ERROR, TRACTION_ERRORS


def correlated(places, length, shape, rng):
    """Complex fields (*shape, place) of unit mean square, with an exponential correlation."""
    root = np.linalg.cholesky(np.exp(-cdist(places, places) / length))
    real, imaginary = rng.standard_normal((2, *shape, len(places)))
    return (real + 1j * imaginary) @ root.T / np.sqrt(2)


def scattered(count, rng):
    """Places on a vertical plane of 24 by 12 km."""
    return rng.uniform((-12e3, 0, 2e3), (12e3, 0, 14e3), (count, 3))


def planted_tractions(places, frequency, lengths, deviation, rng):
    """Errors at one station. ``lengths`` is over frequency, ``deviation`` over component."""
    fields = np.array([correlated(places, length, (3,), rng) for length in lengths]).T
    errors = (fields * np.reshape(deviation, (3, 1)))[:, None]
    north, east, depth = places.T
    coords = TRACTION_ERRORS.labels(north=north, east=east, depth=depth, frequency=frequency)
    labels = {"station": ["A"], "component": ["N", "E", "Z"]}
    return xr.Dataset(TRACTION_ERRORS.labels(traction_error=errors), coords | labels)


def uniform_error(stations, variance, length):
    """The same error at every station, component and frequency."""
    shape = (len(stations), 3, 2)
    variables = GREENS_ERROR.labels(
        variance=np.full(shape, variance), length=np.full(shape[::2], length)
    )
    coords = {"station": list(stations), "component": ["N", "E", "Z"], "frequency": [0.1, 0.2]}
    return xr.Dataset(variables, coords, {"shape": "exponential"})
