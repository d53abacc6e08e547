"""The local frame: metres north and east of an origin, on an azimuthal equidistant projection."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from pyproj import Geod

from srcxr.errors import InputError

Origin = tuple[float, float]
Floats = NDArray[np.float64]

_EARTH = Geod(ellps="WGS84")


def to_local(latitude: ArrayLike, longitude: ArrayLike, origin: Origin) -> tuple[Floats, Floats]:
    """North and east in m. Longitudes may run from -180 to 180 or from 0 to 360."""
    azimuth, _, distance = _geodesic(latitude, longitude, origin)
    angle = np.radians(azimuth)
    return distance * np.cos(angle), distance * np.sin(angle)


def to_geographic(north: ArrayLike, east: ArrayLike, origin: Origin) -> tuple[Floats, Floats]:
    """Latitude, and longitude from -180 to 180, in degrees."""
    azimuth = np.degrees(np.arctan2(east, north))
    longitude, latitude, _ = _EARTH.fwd(*_from_origin(origin, azimuth, np.hypot(north, east)))
    return np.reshape(latitude, azimuth.shape), np.reshape(longitude, azimuth.shape)


def north_azimuth(latitude: ArrayLike, longitude: ArrayLike, origin: Origin) -> Floats:
    """Degrees by which true north at each place lies clockwise of the frame's north axis."""
    azimuth, back_azimuth, distance = _geodesic(latitude, longitude, origin)
    return np.where(distance > 1.0, (azimuth - back_azimuth) % 360.0 - 180.0, 0.0)


def frame_attrs(origin: Origin | None) -> dict[str, float]:
    """The attributes that tie a Dataset's frame to the Earth."""
    if origin is None:
        return {}
    _require_latitude(origin[0])
    return {"origin_latitude": float(origin[0]), "origin_longitude": float(origin[1])}


def origin_of(dataset: xr.Dataset | xr.DataArray) -> Origin | None:
    """Latitude and longitude of a Dataset's frame origin, where known."""
    if "origin_latitude" not in dataset.attrs:
        return None
    return dataset.attrs["origin_latitude"], dataset.attrs["origin_longitude"]


def shared_origin(**datasets: xr.Dataset) -> Origin | None:
    """The origin of Datasets that are used together; refuse them if their frames differ."""
    known = {name: at for name, data in datasets.items() if (at := origin_of(data)) is not None}
    if not known:
        return None
    first, origin = next(iter(known.items()))
    for name, other in known.items():
        if np.hypot(*to_local(*other, origin)) > 1.0:
            raise InputError(
                f"{first} has its frame origin at {origin}, but {name} at {other}. "
                "Give both the same origin."
            )
    return origin


def _geodesic(latitude: ArrayLike, longitude: ArrayLike, origin: Origin) -> list[Floats]:
    _require_latitude(latitude)
    _require_latitude(origin[0])
    shape = np.broadcast_shapes(np.shape(latitude), np.shape(longitude))
    results = _EARTH.inv(*_from_origin(origin, longitude, latitude))
    return [np.reshape(result, shape) for result in results]


def _from_origin(origin: Origin, first: ArrayLike, second: ArrayLike) -> Any:
    arrays = np.broadcast_arrays(origin[1], origin[0], first, second)
    return tuple(array.astype(float).ravel().tolist() for array in arrays)


def _require_latitude(latitude: ArrayLike) -> None:
    values = np.atleast_1d(np.asarray(latitude, dtype=float))
    beyond = values[np.abs(values) > 90.0]
    if beyond.size:
        raise InputError(
            f"latitude {beyond[0]:g} is beyond 90 degrees. Are latitude and longitude swapped?"
        )
