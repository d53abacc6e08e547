"""The quantities that the summary of a CMT run lists."""

import xarray as xr

from srcxr.analysis.cmt.mechanism import mechanism
from srcxr.schema.cmt import CENTROID_UNITS

_ALWAYS = ["moment", "mw", "strike", "dip", "rake", "auxiliary_strike", "auxiliary_dip"]
_SHARES = {
    "double-couple": ["double_couple"],
    "deviatoric": ["double_couple", "clvd"],
    "full": ["double_couple", "clvd", "isotropic"],
}


def quantities(posterior: xr.Dataset) -> xr.Dataset:
    """Lazy draws over chain and step. Angles follow one nodal plane and are unwrapped."""
    names = [*_ALWAYS, "auxiliary_rake", *_SHARES[posterior.attrs["prior"]["tensor"]]]
    draws = posterior["value"].reset_coords(drop=True)
    centroid = {
        "centroid_time" if name == "time" else name: draws.sel(parameter=name, drop=True)
        .drop_attrs()
        .assign_attrs(units=units)
        for name, units in CENTROID_UNITS.items()
    }
    fit = posterior["variance_reduction"].reset_coords(drop=True)
    return mechanism(posterior)[names].assign(centroid).assign(variance_reduction=fit)
