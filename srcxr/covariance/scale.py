"""How many times over a likelihood counts its evidence."""

import numpy as np
from numpy.typing import ArrayLike

from srcxr.errors import InputError

_RESAMPLES = 2000


def estimate_variance_scale(
    change: ArrayLike, residual: ArrayLike, unit_labels: ArrayLike, rng: np.random.Generator
) -> tuple[float, float, float]:
    """The factor on the covariance that makes it agree with the scatter between stations.

    With j the change in a unit's whitened synthetics along one direction in the model and r its
    whitened residual, the factor is sum((j . r)^2) / sum(j . j) over units, and at least 1. It
    cannot see an error that all units share.

    Parameters
    ----------
    change, residual
        Whitened vectors (..., n). Leading axes, such as ladders or directions, are pooled.
    unit_labels
        The independent unit (n,) of each datum: its station, or its block of offsets.

    Returns
    -------
    The factor, and the central 95 % of its values when the units are resampled.
    """
    names, unit = np.unique(np.asarray(unit_labels), return_inverse=True)
    j, r = (rows.reshape(-1, len(unit)) for rows in np.broadcast_arrays(change, residual))
    if not (np.isfinite(j).all() and np.isfinite(r).all()):
        raise InputError("The variance scale needs finite synthetics and residuals.")
    pulls = np.array([np.bincount(unit, row, len(names)) for row in j * r])
    observed = (pulls**2).sum(axis=0)
    expected = np.bincount(unit, (j**2).sum(axis=0), len(names))
    observed, expected = observed[expected > 0], expected[expected > 0]
    if not len(expected):
        return 1.0, 1.0, 1.0
    picks = rng.integers(len(expected), size=(_RESAMPLES, len(expected)))
    resampled = observed[picks].sum(axis=1) / expected[picks].sum(axis=1)
    low, high = np.maximum(np.percentile(resampled, [2.5, 97.5]), 1.0)
    return float(max(observed.sum() / expected.sum(), 1.0)), float(low), float(high)
