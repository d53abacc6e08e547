"""Whole Datasets as NetCDF files, and files that are replaced in one step."""

import io
import json
from pathlib import Path
from typing import Any

import dask
import xarray as xr

from srcxr.errors import InputError
from srcxr.io.text import PathLike
from srcxr.sampling.files import replace_file, to_json

_ENGINES = {b"CDF\x01": "scipy", b"CDF\x02": "scipy", b"\x89HDF": "h5netcdf"}


def open_netcdf(path: PathLike) -> xr.Dataset:
    """Open a file lazily, leaving times as the numbers that it holds."""
    try:
        with Path(path).expanduser().open("rb") as stream:
            engine = _ENGINES.get(stream.read(4))
        if engine is None:
            raise ValueError("it is not NetCDF-3 or NetCDF-4")
        file = Path(path).expanduser()
        return xr.open_dataset(file, engine=engine, decode_times=False, decode_timedelta=False)
    except (OSError, ValueError, TypeError, IndexError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {cause}. Check the path and the file.") from None


def netcdf_bytes(dataset: xr.Dataset) -> bytes:
    """A NetCDF-4 file's content. Attributes that NetCDF cannot hold become JSON text."""
    stream = io.BytesIO()
    attrs = {name: _attribute(to_json(value)) for name, value in dataset.attrs.items()}
    plain = dataset.compute().drop_encoding().assign_attrs(attrs)
    # Under a Dask client, xarray would ask the scheduler for a lock at every variable.
    with dask.config.set(scheduler="synchronous"):
        plain.to_netcdf(stream, engine="h5netcdf")
    return stream.getvalue()


def save_bytes(path: PathLike, content: bytes) -> None:
    """Write a file so that a failure leaves the old one, and say why it failed."""
    try:
        replace_file(Path(path).expanduser(), content)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Check its folder.") from None


def _attribute(value: Any) -> Any:
    plain = isinstance(value, str | int | float) and not isinstance(value, bool)
    vector = isinstance(value, list) and value and all(isinstance(x, float) for x in value)
    return value if plain or vector else json.dumps(value)
