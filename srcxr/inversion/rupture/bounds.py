"""The ranges of a rupture's parameters: defaults from scaling laws, and the user's own."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from srcxr.compiled import Array
from srcxr.errors import InputError, require_choice
from srcxr.geometry.planar import Plane

Bounds = dict[str, tuple[float, float]]

UNITS = {
    "rupture_velocity": "m/s",
    "rise_time": "s",
    "peak_time": "s",
    "rake": "degree",
    "nucleation_along_strike": "m",
    "nucleation_down_dip": "m",
    "nucleation_time": "s",
    "slip": "m",
}
_CRUSTAL_DENSITY = 2750.0
_PLAUSIBLE = {
    "rupture_velocity": (100.0, 12e3),
    "rise_time": (1e-3, 1e3),
    "peak_time": (1e-3, 1e3),
}


def segment_bounds(
    fault: xr.Dataset,
    planes: list[Plane],
    moment: float,
    hypocentre: Array,
    given: Mapping[str, Any],
) -> list[Bounds]:
    """Every bound of every segment. A segment's own bounds override those given for all."""
    names = [plane.name for plane in planes]
    for key in given:
        require_choice("A key of bounds", key, [*UNITS, *names])
    distances = [plane.nearest(hypocentre)[1] for plane in planes]
    if min(distances) > max(plane.size.max() for plane in planes):
        raise InputError(
            f"hypocentre lies {min(distances) / 1e3:.3g} km from the fault. Give its north, east "
            "and depth in the fault's frame and unit."
        )
    common = {key: pair for key, pair in given.items() if key in UNITS}
    chosen = []
    for plane, distance in zip(planes, distances, strict=True):
        own = given.get(plane.name, {}) if plane.name not in UNITS else {}
        if not isinstance(own, Mapping):
            raise InputError(f"bounds[{plane.name!r}] must map parameter names to (low, high).")
        bounds = _defaults(fault, plane, moment, hypocentre, first=distance == min(distances))
        bounds |= {key: _checked(plane, key, pair) for key, pair in {**common, **own}.items()}
        chosen.append(bounds)
    return chosen


def _defaults(
    fault: xr.Dataset, plane: Plane, moment: float, hypocentre: Array, *, first: bool
) -> Bounds:
    # Somerville and others (1999) give the mean duration of slip, for a moment in dyne cm.
    duration = 2.03e-9 * np.cbrt(1e7 * moment)
    shear_speed = np.sqrt(fault["rigidity"].values[plane.subfaults].mean() / _CRUSTAL_DENSITY)
    slowest, fastest = 0.4 * shear_speed, 1.25 * shear_speed
    rake = fault["reference_rake"].values[plane.subfaults][0]
    mean_slip = moment / (fault["rigidity"].values * fault["area"].values).sum()
    position, distance = plane.nearest(hypocentre)
    reach = plane.size.min() * (0.25 if first else 0.5)
    low, high = np.maximum(position - reach, 0.0), np.minimum(position + reach, plane.size)
    start = (0.0, 1.5 * duration) if first else (distance / fastest, distance / slowest + duration)
    bounds = {
        "rupture_velocity": (slowest, fastest),
        "rise_time": (0.5 * duration, 5 * duration),
        "peak_time": (0.25 * duration, 1.5 * duration),
        "rake": (rake - 45, rake + 45),
        "nucleation_along_strike": (low[0], high[0]),
        "nucleation_down_dip": (low[1], high[1]),
        "nucleation_time": start,
        "slip": (-10 * mean_slip, 10 * mean_slip),
    }
    return {key: (float(pair[0]), float(pair[1])) for key, pair in bounds.items()}


def _checked(plane: Plane, key: str, pair: Any) -> tuple[float, float]:
    require_choice(f"A key of the bounds of segment {plane.name!r}", key, UNITS)
    place = f"bounds of {key} on segment {plane.name!r}"
    try:
        low, high = map(float, pair)
    except (TypeError, ValueError):
        raise InputError(f"{place}: give two numbers, (low, high), not {pair!r}.") from None
    stated = f"{place} are ({low:g}, {high:g}) {UNITS[key]}"
    if not np.isfinite([low, high]).all():
        raise InputError(f"{stated}. Both must be finite.")
    if low > high:
        wrapped = " Rake may pass 180, as in (135, 225)." if key == "rake" else ""
        raise InputError(f"{stated}, which is upside down. Give the lower one first.{wrapped}")
    if key == "rake" and high - low > 360:
        raise InputError(f"{stated}, more than a full turn. Narrow them.")
    if key == "slip" and (high <= 0 or low == high):
        raise InputError(f"{stated}. Leave a range, and let it reach above zero.")
    least, most = _PLAUSIBLE.get(key, (-np.inf, np.inf))
    if low < least or high > most:
        raise InputError(f"{stated}. Keep them from {least:g} to {most:g}, and check the unit.")
    if key in ("nucleation_along_strike", "nucleation_down_dip"):
        extent = float(plane.size[int(key == "nucleation_down_dip")])
        if low < -1 or high > extent + 1:
            raise InputError(f"{stated}, but the segment spans 0 to {extent:g} m. Keep within it.")
        low, high = np.clip([low, high], 0.0, extent).tolist()
    return low, high
