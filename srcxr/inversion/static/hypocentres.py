"""Hypocentres as prior knowledge of where a fault lies (Dutta's thesis, sections 2.5 and 2.9).

The log prior is ``-weight * S / 2``, where S sums each event's squared distance from the fault
over the variance that its location error gives that distance.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr

from srcxr.compiled import Array
from srcxr.errors import InputError
from srcxr.schema.geodetic import SEISMICITY
from srcxr.schema.seismic import AXES

Weight = float | Literal["auto"]
LEAST_EVENTS = 10


@dataclass(frozen=True)
class Hypocentres:
    """Positions (event, axis), and their standard deviations in the same form."""

    position: Array
    error: Array

    @classmethod
    def of(
        cls, events: xr.Dataset, location_error: tuple[float, float] | None, argument: str
    ) -> "Hypocentres":
        """``location_error`` (horizontal, depth) serves the events that have none of their own."""
        SEISMICITY.require(events, argument)
        position = np.column_stack([events[axis].values for axis in AXES]).astype(float)
        if len(position) < LEAST_EVENTS or not np.isfinite(position).all():
            raise InputError(
                f"{argument} has {len(position)} events; give at least {LEAST_EVENTS}, "
                "each with a finite position."
            )
        if location_error is not None and np.shape(location_error) != (2,):
            raise InputError("location_error takes two numbers: horizontal and depth, in metres.")
        error = np.full((len(position), 2), np.nan if location_error is None else location_error)
        for column, name in enumerate(("horizontal_error", "depth_error")):
            if name in events.variables:
                own = events[name].values
                error[:, column] = np.where(own > 0, own, error[:, column])
        if not (np.isfinite(error) & (error > 0)).all():
            raise InputError(
                f"{argument}: some events have no location error above zero. Add the errors to "
                "the catalogue, or give one horizontal and one depth error for all."
            )
        return cls(position, error[:, [0, 0, 1]])

    def precision(self, normal: Array) -> Array:
        """One over the variance of each event's distance along unit normals."""
        return 1 / np.square(self.error * normal).sum(axis=1)


def settle_weight(weight: Weight, distance: Array, precision: Array) -> dict[str, Any]:
    """The weight, with a record of it, given the distances from the best-fitting fault.

    Events scatter about a fault for more reasons than their errors, and do not do so
    independently. The estimate is one over the standard error of S, so that a fault is one
    standard deviation from the best when its S is one standard error worse. That error is never
    taken as less than the location errors alone would make it.
    """
    terms = precision * np.square(distance)
    estimated = weight == "auto"
    if estimated:
        weight = 1 / (np.sqrt(len(terms)) * max(terms.std(), np.sqrt(2)))
    elif isinstance(weight, str | bool) or not 0 < weight < np.inf:
        raise InputError(f"The hypocentres' weight is {weight!r}; give 'auto' or a number above 0.")
    return {
        "events": len(terms),
        "weight": float(weight),
        "estimated": estimated,
        "scatter": float(np.sqrt(np.square(distance).mean())),
    }
