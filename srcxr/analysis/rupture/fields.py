"""The slip and timing of a rupture posterior's draws."""

from collections.abc import Mapping
from typing import Any

import dask
import dask.array as da
import xarray as xr
from dask.base import tokenize

from srcxr.analysis.draws import DRAW_DIMS, draw_numbers
from srcxr.compiled import Array
from srcxr.geometry.fault import fault_of
from srcxr.inversion.rupture.fields import NAMES, FieldMap
from srcxr.inversion.rupture.shared_errors import SHARED_FIELDS
from srcxr.schema.seismic import RUPTURE
from srcxr.source.yoffe import yoffe_peak

_BLOCK_VALUES = 2**21


def kinematic_fields(posterior: xr.Dataset) -> xr.Dataset:
    """Over (chain, step, subfault), backed by Dask, with the fault as coordinates."""
    fault = fault_of(posterior)
    count = fault.sizes["subfault"]
    values = draw_blocks(posterior)
    # Named by what it decodes, so that results that are computed together share their fields.
    record = (posterior.attrs["prior"], posterior.attrs.get("settings"), fault["corners"].values)
    key = f"field-map-{tokenize(*record)}"
    decoder = FieldMap.of(posterior)
    field_map = dask.delayed(decoder, name=key, traverse=False)
    arrays = {
        name: da.map_blocks(
            _field, values, field_map, name, chunks=(*values.chunks[:2], count), meta=values._meta
        )
        for name in _names(decoder)
    }
    unit_peak = da.map_blocks(
        yoffe_peak, arrays["rise_time"], arrays["peak_time"], meta=values._meta
    )
    arrays["peak_slip_rate"] = arrays["slip"] * unit_peak
    return _on_fault(fault, arrays).assign_coords(draw_numbers(posterior))


def computed_fields(values: Array, field_map: FieldMap, fault: xr.Dataset) -> xr.Dataset:
    """Those of vectors (chain, step, parameter) in memory, but for the peak slip rate."""
    return _on_fault(fault, {name: _field(values, field_map, name) for name in _names(field_map)})


def draw_blocks(posterior: xr.Dataset) -> da.Array:
    """The parameter vectors (chain, step, parameter), in blocks whose fields stay small."""
    draws = block_draws(posterior)
    values = da.asarray(posterior["value"].transpose(*DRAW_DIMS, "parameter").data, dtype=float)
    chains = min(max(values.chunks[0]), max(draws, 1))
    steps, held = max(draws // chains, 1), max(values.chunks[1])
    # A block that is made of whole chunks reads each of them once.
    return values.rechunk((chains, steps - steps % held if steps > held > 0 else steps, -1))


def block_draws(posterior: xr.Dataset) -> int:
    return _BLOCK_VALUES // max(posterior.sizes["subfault"], posterior.sizes["parameter"])


def _names(field_map: FieldMap) -> tuple[str, ...]:
    return (*NAMES, *(SHARED_FIELDS if field_map.has_shared_errors else ()))


def _on_fault(fault: xr.Dataset, arrays: Mapping[str, Any]) -> xr.Dataset:
    units = dict(zip(SHARED_FIELDS, ("1", "m", "m", "m", "degree"), strict=True))
    own = {n: RUPTURE.label(n, x, leading=DRAW_DIMS) for n, x in arrays.items() if n not in units}
    shared = {
        name: xr.Variable((*DRAW_DIMS, "subfault"), x, {"units": units[name]})
        for name, x in arrays.items()
        if name in units
    }
    return fault.set_coords(list(fault.data_vars)).assign(own | shared)


def _field(values: Array, field_map: FieldMap, name: str) -> Array:
    field = field_map.fields(values.reshape(-1, values.shape[-1]), [name])[name]
    return field.reshape(*values.shape[:-1], field.shape[-1])
