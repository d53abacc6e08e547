"""The scalar quantities that describe a source, for every kind of posterior."""

from importlib import import_module

import xarray as xr

from srcxr.analysis.draws import draw_numbers, posterior_of
from srcxr.analysis.fields import moment, rupture_fields, slip_weighted_mean
from srcxr.errors import require_choice
from srcxr.source.tensor import moment_magnitude

_OTHER_KINDS = {"cmt": "cmt.summary", "rectangle": "geodetic", "surface": "geodetic"}
_SEGMENT_MEANS = ("rake", "rise_time", "peak_time", "rupture_velocity")


def quantities(run: xr.Dataset | xr.DataTree) -> xr.Dataset:
    """The quantities of the summary, lazily over (chain, step), in SI units and degrees.

    Every kind has ``moment``, ``mw`` and ``variance_reduction``. A rupture adds ``peak_slip`` and
    slip-weighted means such as ``rake[SEGMENT]``. Angles are unwrapped.
    """
    posterior = posterior_of(run)
    kind = posterior.attrs.get("kind")
    require_choice("The posterior's kind", kind, ["rupture", *_OTHER_KINDS])
    if kind == "rupture":
        found = rupture_quantities(rupture_fields(posterior))
    else:
        found = import_module(f"srcxr.analysis.{_OTHER_KINDS[str(kind)]}").quantities(posterior)
    return with_fit(found, posterior)


def with_fit(found: xr.Dataset, posterior: xr.Dataset) -> xr.Dataset:
    """Add the variance reduction, and put what belongs to one segment or data set last."""
    found = found.assign(variance_reduction=posterior["variance_reduction"].variable)
    found = found.assign_coords(draw_numbers(posterior))
    return found[sorted(found.data_vars, key=lambda name: "[" in str(name))]


def rupture_quantities(fields: xr.Dataset) -> xr.Dataset:
    """Moment, magnitude, peak slip and the segments' means, of draws or of one rupture."""
    total = moment(fields)
    magnitude = xr.apply_ufunc(moment_magnitude, total, dask="parallelized", output_dtypes=[float])
    found = {
        "moment": total,
        "mw": magnitude.assign_attrs(units="1"),
        "peak_slip": fields["slip"].max("subfault").drop_attrs().assign_attrs(units="m"),
    }
    means = [by_segment(slip_weighted_mean(fields, n)) for n in _SEGMENT_MEANS if n in fields]
    for of_one_segment in zip(*(mean.items() for mean in means), strict=True):
        found |= dict(of_one_segment)
    return xr.Dataset(found)


def by_segment(values: xr.DataArray) -> dict[str, xr.DataArray]:
    """Split (..., segment) into variables named ``NAME[SEGMENT]``."""
    names = values["segment"].values
    return {f"{values.name}[{name}]": values.sel(segment=name, drop=True) for name in names}
