"""The unit cube as standard normal variables, so that no move can leave it."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from srcxr.compiled import Array

_CUTS = np.arange(24) / 24
_SHARPNESS = 4.0


def unit_of(position: Array, cut: Array) -> Array:
    """``cut`` is where each periodic axis is opened, and 0 for the others."""
    unit = ndtr(position) + cut
    return unit - (unit > 1)


def reopen(
    position: Array, weight: Array, cut: Array, periodic: Sequence[int]
) -> tuple[Array, Array]:
    """The same points, and new cuts, with each periodic axis opened where they are fewest."""
    unit, position, cut = unit_of(position, cut), position.copy(), cut.copy()
    for axis in periodic:
        crowd = weight @ np.exp(_SHARPNESS * np.cos(2 * np.pi * (unit[:, [axis]] - _CUTS)))
        cut[axis] = _CUTS[crowd.argmin()]
        position[:, axis] = ndtri(np.clip((unit[:, axis] - cut[axis]) % 1, 1e-15, 1 - 1e-15))
    return position, cut
