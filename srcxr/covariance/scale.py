"""How many times over a likelihood counts its evidence."""

import numpy as np
from numpy.typing import ArrayLike

from srcxr.errors import InputError

RIGIDITY_ERROR = 0.1
"""The assumed deviation of log rigidity. Near a source, amplitude is moment over rigidity."""
AMPLITUDE_ERROR = 1.5 * RIGIDITY_ERROR
"""Far from a source, the amplitude of S waves is moment over the cube of their speed."""
_RESAMPLES = 2000


def estimate_variance_scale(
    change: ArrayLike,
    residual: ArrayLike,
    unit_labels: ArrayLike,
    rng: np.random.Generator,
    *,
    least: float = 1.0,
) -> tuple[float, float, float]:
    """The factor on the covariance that makes it agree with the scatter between stations.

    With j the change in a unit's whitened synthetics along one direction in the model and r its
    whitened residual, the factor is sum((j . r)^2) / sum(j . j) over units, and at least
    ``least``. It cannot see an error that all units share.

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
        return least, least, least
    picks = rng.integers(len(expected), size=(_RESAMPLES, len(expected)))
    resampled = observed[picks].sum(axis=1) / expected[picks].sum(axis=1)
    low, high = np.maximum(np.percentile(resampled, [2.5, 97.5]), least)
    return float(max(observed.sum() / expected.sum(), least)), float(low), float(high)


def least_variance_scale(synthetics: ArrayLike, unit_labels: ArrayLike) -> float:
    """The factor that stations whose amplitudes err by `AMPLITUDE_ERROR` need, and at least 1.

    A source with many parameters absorbs most of such errors, so its residuals do not show them.
    This is `estimate_variance_scale` for the residuals that they would leave if it did not.
    ``synthetics`` are whitened, over (..., n).
    """
    unit = np.unique(np.asarray(unit_labels), return_inverse=True)[1]
    energy = np.array(
        [np.bincount(unit, row**2) for row in np.reshape(synthetics, (-1, len(unit)))]
    )
    if not energy.any():
        return 1.0
    return max(float(AMPLITUDE_ERROR**2 * (energy**2).sum() / energy.sum()), 1.0)
