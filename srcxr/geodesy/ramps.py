"""The unknown offset, plane or quadratic surface in a scene, or translation in a network."""

import numpy as np
import xarray as xr
from scipy.linalg import block_diag

from srcxr.compiled import Array
from srcxr.errors import InputError, require_choice
from srcxr.geodesy.dataset import dataset_rows
from srcxr.schema.geodetic import RAMPS

_TERMS = {"none": 0, "offset": 1, "linear": 3, "quadratic": 6}


def ramp_design(offsets: xr.Dataset) -> Array:
    """Columns (point, term) that span every data set's ramp, each of root mean square about 1.

    Each direction of a data set has its own terms, so a network's "offset" is a translation.
    """
    groups = list(dataset_rows(offsets).values())
    design = block_diag(*(_own_design(offsets.isel(point=rows)) for rows in groups))
    return np.asarray(design)[np.argsort(np.concatenate(groups))]


def trend_terms(north: Array, east: Array, ramp: str) -> Array:
    """The polynomial terms (point, term) of a ramp, in centred and scaled coordinates."""
    require_choice("ramp", ramp, RAMPS)
    y, x = north - north.mean(), east - east.mean()
    scale = np.sqrt(np.mean(x**2 + y**2) / 2) or 1.0
    y, x = y / scale, x / scale
    return np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y])[:, : _TERMS[ramp]]


def _own_design(part: xr.Dataset) -> Array:
    ramp, directions = str(part["ramp"].values[0]), part["direction"].values
    terms = trend_terms(part["north"].values, part["east"].values, ramp)
    design = np.hstack([terms * (directions == d)[:, None] for d in dict.fromkeys(directions)])
    if design.shape[1] >= len(design):
        raise InputError(
            f"{part['dataset'].values[0]}: a ramp {ramp!r} would absorb all {len(design)} "
            "offsets. Choose a simpler ramp."
        )
    return design
