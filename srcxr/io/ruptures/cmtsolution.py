"""A rupture as many point sources in one CMTSOLUTION file, as SPECFEM reads it."""

import numpy as np
import pandas as pd
import xarray as xr

from srcxr.errors import InputError
from srcxr.io.ruptures.listing import hypocentre_of, list_rupture
from srcxr.io.ruptures.timing import yoffe_moments
from srcxr.schema.seismic import TENSOR_COMPONENTS
from srcxr.source.tensor import double_couple, moment_magnitude


def cmtsolution_text(rupture: xr.Dataset) -> str:
    """Each slipping subfault gets the triangle with its slip rate's centroid and variance."""
    listing, hypocentre = list_rupture(rupture), hypocentre_of(rupture)
    listing = listing.select(listing["slip"] > 0, "")
    if not len(listing):
        raise InputError("Nothing slips in this rupture, so it has no point sources to write.")
    shift = half_duration = np.zeros(len(listing))
    if listing.kinematic:
        centroid, variance = yoffe_moments(listing["rise_time"], listing["peak_time"])
        shift, half_duration = listing["rupture_time"] + centroid, np.sqrt(6 * variance)
    tensors = double_couple(listing.true_strike, listing["dip"], listing["rake"], listing.moments)
    latitude, longitude = listing.geographic(listing.centres)

    time = pd.to_datetime(rupture.attrs.get("origin_time", "1970-01-01"), utc=True).round("10ms")
    magnitude = moment_magnitude(listing.moments.sum())
    first_line = (
        f" PDE {time.year:4d} {time.month:2d} {time.day:2d} {time.hour:2d} {time.minute:2d} "
        f"{time.second + time.microsecond / 1e6:5.2f} "
        + "{:8.4f} {:9.4f}".format(*listing.geographic(hypocentre))
        + f" {hypocentre[2] / 1e3:5.1f} {magnitude:3.1f} {magnitude:3.1f} FINITE SOURCE"
    )
    lines = []
    for i, tensor in enumerate(1e7 * tensors):
        lines += [
            first_line,
            f"event name:     {i + 1:06d}",
            f"time shift:     {shift[i]:12.4f}",
            f"half duration:  {half_duration[i]:12.4f}",
            f"latitude:       {latitude[i]:12.6f}",
            f"longitude:      {longitude[i]:12.6f}",
            f"depth:          {listing['depth'][i] / 1e3:12.4f}",
            *(f"{name}:{m:24.6e}" for name, m in zip(TENSOR_COMPONENTS, tensor, strict=True)),
        ]
    return "\n".join([*lines, ""])
