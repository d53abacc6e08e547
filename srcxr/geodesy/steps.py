"""Coseismic offsets as steps in displacement time series (Dutta's thesis, section 2.4)."""

import numpy as np
from numpy.typing import ArrayLike

from srcxr.compiled import Array
from srcxr.errors import InputError


def fit_steps(time: ArrayLike, series: ArrayLike, *, rate: bool = False) -> tuple[Array, Array]:
    """The step at time 0 in each series (point, epoch), and its standard deviation.

    `time` is each epoch's time after the earthquake, in any unit. NaN epochs are passed over. With
    `rate`, a steady velocity is fitted too. The error comes from the scatter about the fit, taken
    as independent between epochs. A series with no epoch on one side, or none to spare, gives NaN.
    """
    epochs, values = np.asarray(time, dtype=float), np.atleast_2d(np.asarray(series, dtype=float))
    if values.shape[1:] != epochs.shape:
        raise InputError(f"There are {epochs.size} times for series of the shape {values.shape}.")
    after = epochs > 0
    terms = 2 + rate
    if after.all() or not after.any() or len(epochs) <= terms:
        raise InputError(
            f"A step needs epochs on both sides of the earthquake, {terms + 1} in all; there are "
            f"{(~after).sum()} before and {after.sum()} after. Check the earthquake's time."
        )
    design = np.column_stack([after, np.ones(len(epochs)), epochs / np.ptp(epochs)])[:, :terms]
    present = np.isfinite(values)
    spare = present.sum(axis=1) - terms
    usable = (spare > 0) & present[:, after].any(axis=1) & present[:, ~after].any(axis=1)
    present, values, spare = present[usable], np.where(present, values, 0)[usable], spare[usable]
    inverse = np.linalg.inv(np.einsum("pe,ei,ej->pij", present, design, design, optimize=True))
    solution = np.einsum("pij,pj->pi", inverse, values @ design)
    squares = (present * (values - solution @ design.T) ** 2).sum(axis=1)
    # A few epochs can fit well by chance, so every series borrows two degrees of freedom from all.
    variance = (squares + 2 * squares.sum() / max(spare.sum(), 1)) / (spare + 2)
    step, sigma = np.full((2, len(usable)), np.nan)
    step[usable], sigma[usable] = solution[:, 0], np.sqrt(variance * inverse[:, 0, 0])
    return step, sigma
