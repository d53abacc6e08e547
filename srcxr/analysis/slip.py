"""What follows from slip and its timing on a fault, for draws or one rupture. All stays lazy."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from srcxr.analysis.draws import DRAW_DIMS, thin
from srcxr.compiled import Array
from srcxr.errors import InputError, require_choice
from srcxr.geometry.fault import segment_names
from srcxr.source.yoffe import yoffe_duration, yoffe_rate

_MEAN_DRAWS = 400
_TIMING = ("rupture_time", "rise_time", "peak_time")


def moment(fields: xr.Dataset) -> xr.DataArray:
    """Scalar moment in N m, the sum of rigidity times area times slip, of draws or one rupture.

    Parameters
    ----------
    fields
        From `rupture_fields`, or one rupture.

    Examples
    --------
    >>> import srcxr as sx
    >>> toy = sx.toy_earthquake()
    >>> print(f"{float(sx.moment(toy.rupture)):.2g} N m")
    1.3e+18 N m
    """
    total = subfault_moments(fields).sum("subfault", skipna=False)
    return total.rename("moment").drop_attrs(deep=False).assign_attrs(units="N m")


def slip_weighted_mean(fields: xr.Dataset, name: str) -> xr.DataArray:
    """The mean of a field over each segment, weighted by slip times area: (..., segment).

    Subfaults that do not slip are unconstrained, and this keeps them out. Where a whole segment
    does not slip, the weight is area alone.

    Parameters
    ----------
    fields
        From `rupture_fields`, or one rupture.
    name
        The field, such as "rake" or "rise_time".

    Examples
    --------
    >>> import srcxr as sx
    >>> toy = sx.toy_earthquake()
    >>> round(sx.slip_weighted_mean(toy.rupture, "rake").item())
    90
    """
    require_choice("The field", name, [str(key) for key in fields.data_vars])
    names = segment_names(fields)
    members = [np.flatnonzero(fields["segment"].values == segment) for segment in names]
    mean = xr.apply_ufunc(
        partial(_segment_means, members=members),
        *(fields[each] for each in (name, "slip", "area")),
        input_core_dims=[["subfault"]] * 3,
        output_core_dims=[["segment"]],
        exclude_dims={"subfault"},
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"segment": len(names)}, "allow_rechunk": True},
        keep_attrs=False,
    ).assign_coords(segment=np.array(names, dtype=object))
    return mean.rename(name).drop_attrs(deep=False).assign_attrs(units=fields[name].attrs["units"])


def slip_rate(fields: xr.Dataset, time: ArrayLike) -> xr.DataArray:
    """Slip rate in m/s, at one time or at several, in seconds after the origin time.

    ``fields`` are those of `rupture_fields`, or one rupture. Several times add a dimension.

    Parameters
    ----------
    fields
        From `rupture_fields`, or one rupture.
    time
        One time or several, in s.

    Examples
    --------
    >>> import srcxr as sx
    >>> toy = sx.toy_earthquake()
    >>> float(sx.slip_rate(toy.rupture, 0.0).max())
    0.0
    """
    times = _times(time, fields)
    arrays = [fields[name].variable for name in ("slip", *_TIMING)]
    each = times.variable.chunk(1) if times.ndim and fields["slip"].chunks else times.variable
    rate = xr.apply_ufunc(_rates, *arrays, each, dask="parallelized", output_dtypes=[float])
    coords = {**fields["slip"].coords, "time": times.variable}
    return xr.DataArray(rate.data, coords, rate.dims, name="slip_rate", attrs={"units": "m/s"})


def moment_rate(fields: xr.Dataset, time: ArrayLike) -> xr.DataArray:
    """Moment rate in N m/s over (..., time), at seconds after the origin time.

    Parameters
    ----------
    fields
        From `rupture_fields`, or one rupture.
    time
        One time or several, in s.

    Examples
    --------
    >>> import srcxr as sx
    >>> toy = sx.toy_earthquake()
    >>> sx.moment_rate(toy.rupture, [1.0, 2.0, 3.0]).dims
    ('time',)
    """
    times = _times(np.atleast_1d(time), fields)
    summed = partial(_summed_rates, times=times.values)
    rate = xr.apply_ufunc(
        summed,
        subfault_moments(fields),
        *(fields[name] for name in _TIMING),
        input_core_dims=[["subfault"]] * 4,
        output_core_dims=[["time"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"time": times.size}, "allow_rechunk": True},
        keep_attrs=False,
    )
    return rate.assign_coords(time=times).rename("moment_rate").assign_attrs(units="N m/s")


def slipping_span(fields: xr.Dataset) -> tuple[float, float]:
    """When slip begins, and when 99.5 % of the moment has stopped. Computes ``fields``."""
    weight = subfault_moments(fields).transpose(*fields["slip"].dims).values.ravel()
    start, rise, peak = (fields[name].values.ravel() for name in _TIMING)
    weight = weight if weight.sum() > 0 else np.ones_like(weight)
    end = np.quantile(
        start + yoffe_duration(rise, peak), 0.995, weights=weight, method="inverted_cdf"
    )
    return float(start.min()), float(end)


def mean_slip(sources: Callable[[xr.Dataset], xr.Dataset], posterior: xr.Dataset) -> xr.Dataset:
    """The fault with the mean slip of a few hundred draws."""
    return mean_of_fields(sources(thin(posterior, _MEAN_DRAWS))[["slip"]]).compute()


def subfault_moments(fields: xr.Dataset) -> xr.DataArray:
    if not isinstance(fields, xr.Dataset) or "slip" not in fields:
        raise InputError("There is no slip here. Pass rupture_fields(posterior), or a rupture.")
    return fields["slip"] * (rigidity_of(fields) * fields["area"])


def rigidity_of(fields: xr.Dataset) -> xr.DataArray:
    """In Pa, with each draw's error of the medium if the run sampled that."""
    rigidity = fields["rigidity"]
    return rigidity * fields["rigidity_factor"] if "rigidity_factor" in fields else rigidity


def position_of(fields: xr.Dataset, axis: str) -> xr.DataArray:
    """In m, with each draw's error of the plane and the hypocentre if the run sampled those."""
    shift = f"{axis}_shift"
    return fields[axis] + fields[shift] if shift in fields else fields[axis]


def with_own_rake(fields: xr.Dataset) -> xr.Dataset:
    """With the rake on each draw's own plane, if the run sampled an error of the strike."""
    if "rake_shift" not in fields or "rake" not in fields:
        return fields
    rake = fields["rake"].copy(data=(fields["rake"].variable + fields["rake_shift"].variable).data)
    return fields.drop_vars("rake_shift").assign(rake=rake)


def mean_of_fields(fields: xr.Dataset) -> xr.Dataset:
    sampled = [name for name, c in fields.coords.items() if set(DRAW_DIMS) <= set(c.dims)]
    draws = fields.reset_coords(sampled)
    means = draws.mean(DRAW_DIMS, keep_attrs=True)
    total = means["slip"].variable
    for name in set(fields.data_vars) - {"slip", "peak_slip_rate"}:
        weighted = (draws[name].variable * draws["slip"].variable).mean(DRAW_DIMS)
        ratio = (weighted / total.where(total > 0)).fillna(means[name].variable)
        means[name] = means[name].copy(data=ratio.data)
    if "strike" in sampled:
        direction = xr.ufuncs.exp(1j * xr.ufuncs.radians(draws["strike"])).mean(DRAW_DIMS)
        means["strike"] = means["strike"].copy(data=np.angle(direction.data, deg=True) % 360)
    return means.set_coords(sampled)


def _times(time: ArrayLike, fields: xr.Dataset) -> xr.DataArray:
    if missing := [name for name in ("slip", *_TIMING) if name not in fields]:
        raise InputError(
            f"Slip rates need {missing[0]!r}. Pass rupture_fields(posterior) of a kinematic "
            "rupture, or one of its models."
        )
    times = np.asarray(time, dtype=float)
    if times.ndim > 1 or not np.isfinite(times).all():
        raise InputError("time must be one finite number of seconds, or a list of them.")
    return xr.DataArray(times, dims=("time",)[: times.ndim], attrs={"units": "s"})


def _segment_means(values: Array, slip: Array, area: Array, *, members: list[Array]) -> Array:
    means = []
    for own in members:
        weight = slip[..., own] * area[..., own]
        weight = np.where(np.nansum(weight, axis=-1, keepdims=True) > 0, weight, area[..., own])
        means.append((values[..., own] * weight).sum(axis=-1) / np.nansum(weight, axis=-1))
    return np.stack(means, axis=-1)


def _rates(size: Array, start: Array, rise: Array, peak: Array, time: Array | float) -> Array:
    """Few subfaults slip at any one time, so the slip-rate function is taken only there."""
    size, delay, rise, peak = np.broadcast_arrays(size, time - start, rise, peak)
    rate = np.where(np.isnan(size + delay) & (size != 0), np.nan, 0.0)
    on = (size != 0) & (delay > 0) & (delay < yoffe_duration(rise, peak))
    rate[on] = size[on] * yoffe_rate(delay[on], rise[on], peak[on])
    return rate


def _summed_rates(size: Array, start: Array, rise: Array, peak: Array, *, times: Array) -> Array:
    return np.stack([_rates(size, start, rise, peak, time).sum(axis=-1) for time in times], -1)
