"""The velocity model Dataset: flat layers over a half-space."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from srcxr.errors import InputError
from srcxr.schema.seismic import VELOCITY_MODEL

MAX_LAYERS = 500


def velocity_model(
    *,
    top_depth: ArrayLike,
    vp: ArrayLike,
    vs: ArrayLike,
    density: ArrayLike,
    qp: ArrayLike = np.inf,
    qs: ArrayLike = np.inf,
) -> xr.Dataset:
    """Make a model of flat, uniform layers. The last layer is the half-space.

    Parameters
    ----------
    top_depth
        Depth of each layer's top in m, rising from 0.
    vp, vs
        Wave speeds at 1 Hz in m/s.
    density
        In kg/m3.
    qp, qs
        Quality factors; infinite means elastic.
    """
    given = {"top_depth": top_depth, "vp": vp, "vs": vs, "density": density, "qp": qp, "qs": qs}
    count = np.size(top_depth)
    if not 1 <= count <= MAX_LAYERS:
        raise InputError(f"velocity model: {count} layers; give 1 to {MAX_LAYERS}.")
    columns = {}
    for name, values in given.items():
        if np.size(values) not in (1, count):
            raise InputError(
                f"velocity model: {name} has {np.size(values)} values for {count} layers."
            )
        columns[name] = np.broadcast_to(np.asarray(values, dtype=float).ravel(), count).copy()
    _check_layers(**columns)
    return xr.Dataset(VELOCITY_MODEL.labels(**columns))


def station_models(models: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Join one velocity model for each station. Shorter models are padded with NaN."""
    for name, model in models.items():
        VELOCITY_MODEL.require(model, f"the model of station {name!r}")
    count = max(model.sizes["layer"] for model in models.values())
    padded = [model.pad(layer=(0, count - model.sizes["layer"])) for model in models.values()]
    names = xr.DataArray(np.array(list(models), dtype=object), dims="station", name="station")
    return xr.concat(padded, names, data_vars="all")


def model_for(model: xr.Dataset, station: str) -> xr.Dataset:
    """The checked layers under one station."""
    VELOCITY_MODEL.require(model, "model")
    if "station" in model.dims:
        if station not in model["station"].values:
            raise InputError(
                f"model has no layers for station {station!r}. Add them, or drop the station."
            )
        model = model.sel(station=station, drop=True).dropna("layer", subset=["top_depth"])
    return velocity_model(**{name: model[name].values for name in VELOCITY_MODEL.variables})


def value_at(model: xr.Dataset, name: str, depth: ArrayLike) -> NDArray[np.float64]:
    """A property of the layer that holds each depth. A boundary belongs to the layer below it."""
    VELOCITY_MODEL.require(model, "model")
    if "station" in model.dims:
        raise InputError(
            "model has layers for each station, but the source needs one profile. "
            "Give the model of the source region here."
        )
    layer = np.searchsorted(model["top_depth"].values, np.asarray(depth), side="right") - 1
    return model[name].values[np.maximum(layer, 0)]


def rigidity_at(model: xr.Dataset, depth: ArrayLike) -> NDArray[np.float64]:
    """The shear modulus in Pa at depths in m."""
    return value_at(model, "density", depth) * value_at(model, "vs", depth) ** 2


def _check_layers(
    top_depth: NDArray, vp: NDArray, vs: NDArray, density: NDArray, qp: NDArray, qs: NDArray
) -> None:
    missing = ~np.isfinite([top_depth, vp, vs, density]).all(axis=0) | np.isnan(qp + qs)
    rules = [
        (missing, "a value is missing. Fill it in"),
        (top_depth[:1] != 0, "the top must be at depth 0. Measure depth from the free surface"),
        (
            np.diff(top_depth, prepend=-1.0) <= 0,
            "its top is not below the layer before. List tops by depth, not thicknesses",
        ),
        (
            vs == 0,
            "vs is 0, a fluid, which is not modelled. Remove the water layer and measure "
            "all depths from the sea floor",
        ),
        ((vp < 20) | (vp > 2e4) | (vs < 10), "the speeds are not plausible. Check their unit"),
        (3 * vp**2 <= 4 * vs**2, "vp is below 1.155 vs, which no solid has. Are they swapped?"),
        ((density < 100) | (density > 2e4), "the density is not plausible. Check its unit"),
        ((qp <= 0) | (qs <= 0), "Q must be positive. Leave it out for an elastic layer"),
    ]
    for broken, message in rules:
        if broken.any():
            ending = "" if message.endswith("?") else "."
            raise InputError(f"velocity model, layer {broken.argmax() + 1}: {message}{ending}")
