"""Lazy reductions of the posteriors of ``invert_rectangle`` and ``invert_surface``."""

from collections.abc import Callable, Mapping
from functools import partial
from math import prod

import numpy as np
import xarray as xr

from srcxr.analysis.draws import DRAW_DIMS, posterior_of, require_draws, thin
from srcxr.compiled import Array
from srcxr.errors import InputError
from srcxr.geodesy.dataset import require_offsets
from srcxr.geodesy.halfspace import corner_matrix, point_table
from srcxr.geodesy.rectangles import rectangle_offsets
from srcxr.geometry.fault import fault_of
from srcxr.geometry.frame import frame_attrs, origin_of, shared_origin
from srcxr.geometry.mesh import fault_axes
from srcxr.inversion.rectangle.source import (
    UNITS,
    aligned,
    kernel_rows,
    moment_of,
    rectangle_columns,
)
from srcxr.inversion.static.bounds import Bounds
from srcxr.inversion.surface.layout import GEOMETRY, SurfaceLayout
from srcxr.inversion.surface.model import greens_array
from srcxr.sampling.store import group_of
from srcxr.schema.seismic import AXES, RUPTURE
from srcxr.source.tensor import moment_magnitude

Run = xr.DataTree | xr.Dataset

_UNITS = {"moment": "N m", "peak_slip": "m", "dip_top": "degree", "dip_bottom": "degree"}
_CHUNK_STEPS = 512


def quantities(run: Run) -> xr.Dataset:
    """The quantities of the summary, over (chain, step), with angles unwrapped."""
    posterior = _geodetic(run)
    names = posterior["parameter"].values
    units = {**_UNITS, **UNITS, **dict(zip(names, posterior["unit"].values, strict=True))}
    found: dict[str, xr.DataArray]
    if posterior.attrs["kind"] == "rectangle":
        named = _rectangles(posterior)
        named["moment"] = moment_of(named, posterior.attrs["prior"]["rigidity"])
        found = {name: xr.DataArray(values, dims=DRAW_DIMS) for name, values in named.items()}
        found = {name: found[name] for name in ("moment", *UNITS, *names)}
    else:
        layout = SurfaceLayout.of_posterior(posterior)
        found = _by_draw(posterior, layout.quantities, dict.fromkeys(_UNITS, ()), {})
        value = _values(posterior)
        found |= {name: value.isel(parameter=i) for i, name in enumerate(layout.bounds.free)}
    labelled = {name: values.assign_attrs(units=units[name]) for name, values in found.items()}
    magnitude = xr.DataArray(moment_magnitude(found["moment"].variable)).drop_attrs()
    return xr.Dataset(
        {"moment": labelled["moment"], "mw": magnitude.assign_attrs(units="1")} | labelled
    )


def slip_fields(run: Run) -> xr.Dataset:
    """The fault with ``slip`` in metres and ``rake`` in degrees over (chain, step, subfault).

    Where the shape was sampled, ``corners``, ``area``, ``north``, ``east``, ``depth``, ``strike``
    and ``dip`` have the draws' dimensions too. A rectangle is one subfault.
    """
    posterior = _geodetic(run)
    if posterior.attrs["kind"] == "rectangle":
        fields = _rectangle_fields(posterior)
    else:
        layout, fault = SurfaceLayout.of_posterior(posterior), fault_of(posterior)
        sizes = {str(dim): size for dim, size in fault.sizes.items()}
        fields = fault.assign(_labelled_fields(posterior, layout.slip, ("slip", "rake"), sizes))
        if layout.shape is not None:
            fields = fields.assign(_labelled_fields(posterior, layout.geometry, GEOMETRY, sizes))
    numbers = {dim: posterior[dim].variable for dim in DRAW_DIMS if dim in posterior.coords}
    return fields.assign_coords(numbers).assign_attrs(frame_attrs(origin_of(posterior)))


def predicted_offsets(
    run: Run, *, draws: int | None = None, like: xr.Dataset | None = None
) -> xr.DataArray:
    """The offsets (chain, step, point) in metres that the draws predict, without ramps.

    Parameters
    ----------
    run
        A rectangle's or a surface's run from ``open_run``, or a posterior together with ``like``.
    draws
        Use at most so many evenly spaced draws. The default is all.
    like
        Offsets whose points to predict, in a half-space. By default they are the run's own
        points, in its own medium.
    """
    posterior = _geodetic(run) if draws is None else thin(_geodetic(run), draws)
    offsets, greens = like, None
    if offsets is None:
        if not isinstance(run, xr.DataTree):
            raise InputError("A posterior holds no offsets. Give like, or pass open_run's result.")
        offsets = group_of(run, "offsets")
        if "offset_greens" in run.children:
            greens = greens_array(group_of(run, "offset_greens"))
    shared_origin(posterior=posterior, offsets=require_offsets(offsets))
    points, prior = point_table(offsets), posterior.attrs["prior"]
    if posterior.attrs["kind"] == "rectangle":
        predict = partial(_predict_rectangles, _bounds(posterior), points, prior["poisson"])
    else:
        layout = SurfaceLayout.of_posterior(posterior)
        predict = partial(_predict_surfaces, layout, points, prior["poisson"], greens)
    sizes = {"point": points.shape[1]}
    predicted = _by_draw(posterior, predict, {"offset": ("point",)}, sizes)["offset"]
    return (
        predicted.assign_coords(offsets["offset"].coords).assign_attrs(units="m").rename("offset")
    )


def _geodetic(run: Run) -> xr.Dataset:
    posterior = posterior_of(run)
    if (kind := posterior.attrs.get("kind")) not in ("rectangle", "surface"):
        raise InputError(f"This is a {kind} posterior; give one of a rectangle or a surface.")
    require_draws(posterior)
    return posterior


def _values(posterior: xr.Dataset) -> xr.DataArray:
    """The values without the parameters' labels, in chunks whose fields stay small."""
    value = posterior["value"].reset_coords(drop=True).drop_vars("parameter").drop_attrs()
    return value.transpose(*DRAW_DIMS, "parameter").chunk(chain=1, step=_CHUNK_STEPS, parameter=-1)


def _by_draw(
    posterior: xr.Dataset,
    function: Callable[[Array], Mapping[str, Array]],
    outputs: Mapping[str, tuple[str, ...]],
    sizes: Mapping[str, int],
) -> dict[str, xr.DataArray]:
    """Apply a function of parameter values lazily. ``outputs`` gives its results' own dims."""

    shapes = {name: tuple(sizes[dim] for dim in dims) for name, dims in outputs.items()}
    ends = np.cumsum([prod(shape) for shape in shapes.values()]).tolist()

    def packed(value: Array) -> Array:
        named = function(value)
        return np.concatenate([named[n].reshape(*value.shape[:2], -1) for n in outputs], axis=2)

    value = _values(posterior)
    chunks = (*value.data.chunks[:2], (ends[-1],))
    columns = value.data.map_blocks(packed, chunks=chunks, meta=np.empty((0, 0, 0)))
    return {
        name: xr.DataArray(
            columns[..., first:last].reshape(*value.shape[:2], *shapes[name]),
            value.coords,
            (*DRAW_DIMS, *outputs[name]),
        )
        for name, first, last in zip(outputs, [0, *ends], ends, strict=False)
    }


def _labelled_fields(
    posterior: xr.Dataset,
    function: Callable[[Array], Mapping[str, Array]],
    names: tuple[str, ...],
    sizes: Mapping[str, int],
) -> dict[str, xr.Variable]:
    fields = _by_draw(posterior, function, {n: RUPTURE.variables[n].dims for n in names}, sizes)
    return {name: RUPTURE.label(name, fields[name].data, leading=DRAW_DIMS) for name in names}


def _bounds(posterior: xr.Dataset) -> Bounds:
    ranges = posterior.attrs["prior"]["bounds"]
    return Bounds({name: (low, high) for name, low, high in ranges})


def _rectangles(posterior: xr.Dataset) -> dict[str, Array]:
    """Angles are aligned over all draws at once, and a rectangle's few numbers fit in memory."""
    value = posterior["value"].transpose(*DRAW_DIMS, "parameter").values
    return aligned(_bounds(posterior), value)


def _rectangle_fields(posterior: xr.Dataset) -> xr.Dataset:
    named = {name: values[..., None] for name, values in _rectangles(posterior).items()}
    columns = rectangle_columns(named)
    variables = {n: RUPTURE.label(n, values, leading=DRAW_DIMS) for n, values in columns.items()}
    variables["rigidity"] = RUPTURE.label("rigidity", [posterior.attrs["prior"]["rigidity"]])
    coords = {
        "subfault": [0],
        "axis": np.array(AXES, dtype=object),
        "segment": RUPTURE.label("segment", ["main"]),
    }
    return xr.Dataset(variables, coords).chunk(chain=1, step=_CHUNK_STEPS)


def _predict_rectangles(
    bounds: Bounds, points: Array, poisson: float, value: Array
) -> dict[str, Array]:
    rows = kernel_rows(bounds.from_values(value.reshape(-1, value.shape[-1])))
    return {"offset": rectangle_offsets(rows, points, poisson).reshape(*value.shape[:-1], -1)}


def _predict_surfaces(
    layout: SurfaceLayout, points: Array, poisson: float, greens: Array | None, value: Array
) -> dict[str, Array]:
    predicted = np.empty((*value.shape[:-1], points.shape[1]))
    for draw in np.ndindex(value.shape[:-1]):
        if greens is None or layout.shape is not None:
            geometry = layout.geometry(value[draw])
            axes = fault_axes(geometry["strike"], geometry["dip"])
            greens = corner_matrix(geometry["corners"], axes, points, poisson)
        fields = layout.slip(value[draw])
        rake = np.radians(fields["rake"])
        slip = fields["slip"][:, None] * np.column_stack([np.cos(rake), np.sin(rake)])
        predicted[draw] = np.tensordot(slip, greens, 2)
    return {"offset": predicted}
