"""The scalars that describe a rupture. They stay lazy if its fields are."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from srcxr.analysis.rupture import timing
from srcxr.analysis.rupture.extent import profiles
from srcxr.analysis.rupture.stress_drop import SlipGrid, slip_weighted_stress_drop
from srcxr.analysis.slip import (
    moment,
    position_of,
    rigidity_of,
    slip_weighted_mean,
    with_own_rake,
)
from srcxr.compiled import Array
from srcxr.errors import InputError
from srcxr.geometry.fault import fault_of, segment_names
from srcxr.geometry.planar import planes_of
from srcxr.schema.seismic import AXES, TENSOR_COMPONENTS
from srcxr.source.tensor import double_couple, moment_magnitude

#: By segment: metres along strike and down dip, and seconds, over (..., nucleation).
Nucleations = Mapping[str, xr.Variable]

FRONT_SPEEDS = ("front_speed", *(f"front_speed_{way}" for way in timing.DIRECTIONS))
DERIVED = (
    "potency",
    "stress_drop",
    "rupture_length",
    "rupture_width",
    "duration",
    "centroid_time",
    *(f"centroid_{axis}" for axis in AXES),
    *TENSOR_COMPONENTS,
    *FRONT_SPEEDS,
)

_SEGMENT_MEANS = ("rake", "rise_time", "peak_time", "rupture_velocity")
_TIMING = ("rupture_time", "rise_time", "peak_time")
# In metres. It lets a draw that does not slip at all have the fault's own centroid and size.
_LEAST_SLIP = 1e-12


def rupture_quantities(
    fields: xr.Dataset, fault: xr.Dataset | None = None, nucleations: Nucleations | None = None
) -> xr.Dataset:
    """The summary's quantities, of draws or of one rupture.

    ``fault`` is the fixed geometry, if that of ``fields`` varies from draw to draw. Without
    ``nucleations``, each segment's front starts at its earliest subfault.
    """
    fault = fault_of(fields) if fault is None else fault
    total = moment(fields)
    magnitude = xr.apply_ufunc(moment_magnitude, total, dask="parallelized", output_dtypes=[float])
    found: dict[str, Any] = {
        "moment": total,
        "mw": magnitude.assign_attrs(units="1"),
        "peak_slip": fields["slip"].max("subfault").drop_attrs().assign_attrs(units="m"),
        **_sizes(fields, fault),
        **_point_source(fields),
    }
    turned = with_own_rake(fields)
    means = [by_segment(slip_weighted_mean(turned, n)) for n in _SEGMENT_MEANS if n in fields]
    fronts = _fronts(fields, fault, nucleations)
    for segment, *own in zip(segment_names(fault), *(mean.items() for mean in means), strict=True):
        found |= dict(own)
        for way, name in enumerate(FRONT_SPEEDS if fronts else ()):
            found[f"{name}[{segment}]"] = _in("m/s", fronts[segment][..., 0, way])
    return xr.Dataset(found)


def supershear(fields: xr.Dataset, fault: xr.Dataset, nucleations: Nucleations) -> xr.Dataset:
    """For each of the front's speeds, whether it passes that of the S wave on the same way."""
    return xr.Dataset(
        {
            f"{name.replace('front_speed', 'supershear')}[{segment}]": (
                speeds[..., 0, way] > speeds[..., 1, way]
            )
            for segment, speeds in _fronts(fields, fault, nucleations).items()
            for way, name in enumerate(FRONT_SPEEDS)
        }
    )


def by_segment(values: xr.DataArray) -> dict[str, xr.DataArray]:
    """Split (..., segment) into variables named ``NAME[SEGMENT]``."""
    names = values["segment"].values
    return {f"{values.name}[{name}]": values.sel(segment=name, drop=True) for name in names}


def _sizes(fields: xr.Dataset, fault: xr.Dataset) -> dict[str, xr.Variable]:
    found = {
        "potency": _in("m3", (fields["slip"].variable * fields["area"].variable).sum("subfault"))
    }
    if grids := _grids(fault):
        arrays = (fields["slip"], fields["rake"], rigidity_of(fields), fields["area"])
        function = partial(slip_weighted_stress_drop, grids=grids)
        drop = _reduced(function, *(each.variable for each in arrays))
        found["stress_drop"] = _in("Pa", drop)
    for name, profile in zip(("rupture_length", "rupture_width"), profiles(fault), strict=True):
        found[name] = _in("m", _reduced(profile.extent, _potencies(fields)))
    return found


def _point_source(fields: xr.Dataset) -> dict[str, xr.Variable]:
    """The duration, the centroid and the sum of the subfaults' moment tensors."""
    moments, found = _potencies(fields) * rigidity_of(fields).variable, {}
    if all(name in fields for name in _TIMING):
        times = [fields[name].variable for name in _TIMING]
        found["duration"] = _in("s", _reduced(timing.duration, moments, *times))
        found["centroid_time"] = _in("s", _reduced(timing.centroid_time, moments, *times))
    for axis in AXES:
        places = position_of(fields, axis).variable
        found[f"centroid_{axis}"] = _in("m", _reduced(_mean, places, moments))
    angles = (fields[name].variable for name in ("strike", "dip", "rake"))
    tensor = _reduced(_summed_tensor, *angles, moments, tensor_component=6)
    return found | {name: _in("N m", tensor[..., at]) for at, name in enumerate(TENSOR_COMPONENTS)}


def _fronts(
    fields: xr.Dataset, fault: xr.Dataset, nucleations: Nucleations | None
) -> dict[str, xr.Variable]:
    found = {}
    for segment in segment_names(fault) if "rupture_time" in fields else ():
        own = {"subfault": np.flatnonzero(fault["segment"].values == segment)}
        places = np.array([fault[name].isel(own).values for name in ("along_strike", "down_dip")])
        times = fields["rupture_time"].variable.isel(own)
        if nucleations is None:
            start = _reduced(partial(_earliest, places), times, nucleation=3)
        else:
            start = nucleations[segment]
        found[segment] = _reduced(
            partial(timing.front_speeds, places=places),
            _potencies(fields).isel(own),
            times,
            rigidity_of(fields).variable.isel(own),
            start,
            wave=2,
            way=len(FRONT_SPEEDS),
        )
    return found


def _grids(fault: xr.Dataset) -> list[SlipGrid]:
    """There are none unless every segment is a whole grid of rectangles."""
    try:
        planes = planes_of(fault)
    except InputError:
        return []
    grids = []
    for plane in planes:
        (columns, rows), (length, width) = plane.shape, (plane.size / plane.shape).tolist()
        gap = round(2 * plane.top_corner[2] / max(plane.axes[1, 2], 1e-3) / width)
        near = gap if gap < rows else None
        place = (
            float(np.degrees(np.arcsin(min(plane.axes[1, 2], 1.0)))),
            max(float(plane.top_corner[2]), 0.0),
        )
        grids.append(SlipGrid(plane.subfaults, (rows, columns), (width, length), near, *place))
    return grids


def _potencies(fields: xr.Dataset) -> xr.Variable:
    return (fields["slip"].variable + _LEAST_SLIP) * fields["area"].variable


def _reduced(function: Callable[..., Array], *arrays: xr.Variable, **sizes: int) -> xr.Variable:
    """Apply a function that takes ``subfault`` last, and gives dimensions of these sizes."""
    return xr.apply_ufunc(
        function,
        *arrays,
        input_core_dims=[["subfault" if "subfault" in x.dims else "nucleation"] for x in arrays],
        output_core_dims=[list(sizes)],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": sizes, "allow_rechunk": True},
        keep_attrs=False,
    )


def _in(units: str, values: xr.Variable) -> xr.Variable:
    return xr.Variable(values.dims, values.data, {"units": units})


def _mean(values: Array, weights: Array) -> Array:
    return (values * weights).sum(axis=-1) / weights.sum(axis=-1)


def _summed_tensor(strike: Array, dip: Array, rake: Array, moments: Array) -> Array:
    """Slip is resolved on two rakes first, so that a fixed fault needs only two tensors a cell."""
    parts = ((0.0, np.cos(np.radians(rake))), (90.0, np.sin(np.radians(rake))))
    along, up = (
        ((moments * share)[..., None, :] @ double_couple(strike, dip, angle))[..., 0, :]
        for angle, share in parts
    )
    return along + up


def _earliest(places: Array, times: Array) -> Array:
    return np.stack([*places[:, times.argmin(axis=-1)], times.min(axis=-1)], axis=-1)
