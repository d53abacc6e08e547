"""The checked inputs of a slip inversion, for the sampler and for the least-squares fit."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from srcxr.compiled import Array
from srcxr.data.checks import check_inputs
from srcxr.data.offsets import OffsetData, require_same_sites
from srcxr.errors import InputError
from srcxr.geodesy.halfspace import halfspace_greens, require_poisson
from srcxr.geometry.curved import CurvedShape
from srcxr.geometry.fault import fault_of
from srcxr.geometry.frame import shared_origin
from srcxr.geometry.medium import require_in_rock, sea_floor
from srcxr.geometry.ranges import Range, Span, as_range
from srcxr.inversion.static.data import VarianceScale, WhiteData
from srcxr.inversion.static.defaults import rigidity_range
from srcxr.inversion.static.ground import layers_record
from srcxr.inversion.static.problem import listed
from srcxr.inversion.surface.layout import SurfaceLayout, slip_bottom_range
from srcxr.inversion.surface.response import (
    Design,
    FixedResponse,
    MovingResponse,
    ShapeResponse,
    slip_directions,
)
from srcxr.inversion.surface.seismicity import SeismicityPrior
from srcxr.inversion.surface.slip_prior import SlipPrior
from srcxr.inversion.surface.target import FIRST_SITE_TOLERANCE, SITE_TOLERANCE, SurfaceTarget
from srcxr.notices import Notice
from srcxr.schema import in_order
from srcxr.schema.seismic import FAULT

MAX_SLIP_UNKNOWNS = 1200


@dataclass(frozen=True)
class SlipModel:
    """``record`` is what the posterior keeps as its ``prior``."""

    fault: xr.Dataset
    groups: dict[str, xr.Dataset]
    data: WhiteData
    layout: SurfaceLayout
    record: dict[str, Any]
    seismicity: SeismicityPrior | None = None

    @cached_property
    def notices(self) -> list[Notice]:
        return check_inputs([OffsetData("offsets", self.groups["offsets"])], fault=self.fault)

    @classmethod
    def of(
        cls,
        groups: dict[str, xr.Dataset],
        fault: xr.Dataset,
        *,
        slip: Range,
        cross_slip: Range | None,
        roughness: Span | None,
        variance_scale: VarianceScale,
        greens: xr.Dataset | None,
        poisson: float,
        model: xr.Dataset | None = None,
        shared: bool = False,
        tapered: bool = False,
    ) -> "SlipModel":
        """See ``invert_surface``. A fixed fault in a ``model`` needs its ``greens`` too."""
        shape, fault = sampled_shape(FAULT.require(fault, "fault")), fault_of(fault)
        offsets = groups["offsets"]
        shared_origin(offsets=offsets, fault=fault)
        components = _components(fault, slip=slip, cross_slip=cross_slip)
        if shape is None:
            groups = groups | {"offset_greens": _greens(greens, fault, offsets, poisson)}
        elif greens is not None:
            raise InputError(
                "greens belong to one shape, but the fault has ranges. Fix them, or drop greens."
            )
        width = float(np.ptp(components["slip"]))
        smoothing = as_range("roughness", (width / 1e3, width) if roughness is None else roughness)
        if smoothing[0] <= 0:
            raise InputError(f"roughness is {roughness!r}; it must be above zero.")
        data = WhiteData.of(offsets, groups["offset_covariance"], variance_scale, shared)
        record = {
            "shape": shape and shape.to_dict(),
            "weights": listed({"roughness": smoothing, **data.scales}),
            "components": listed(components),
            "poisson": require_poisson(poisson),
        } | layers_record(model)
        if shape and model is not None:
            require_in_rock("The fault", shape.ranges["top_depth"][0], sea_floor(model))
        others = slip_bottom_range(shape) if shape and tapered else {}
        if shared:
            record["shared_errors"], others = True, others | rigidity_range()
        if others:
            record["others"] = listed(others)
        return cls(fault, groups, data, SurfaceLayout.of(fault, record), record)

    def target(self) -> SurfaceTarget:
        """This tabulates the slip prior's normaliser, which takes a moment."""
        layout, data = self.layout, self.data
        directions = slip_directions(layout.fault["reference_rake"], len(layout.components))
        response: FixedResponse | MovingResponse
        if layout.shape is None:
            greens = greens_array(self.groups["offset_greens"])[..., data.order]
            response = FixedResponse(Design.of(greens, directions, data))
        else:
            offsets = ShapeResponse.of(layout.shape, self.record, data.points)
            response = MovingResponse(offsets, layout, directions, data)
        prior = SlipPrior.of(
            layout.fault["corners"], list(layout.components.values()), layout.weights["roughness"]
        )
        sites = SITE_TOLERANCE if self.record.get("shared_errors") else FIRST_SITE_TOLERANCE
        return SurfaceTarget(layout, response, data, prior, self.seismicity, site_tolerance=sites)


def greens_array(greens: xr.Dataset) -> Array:
    """(subfault, rake 0 and 90, point)"""
    ordered = greens["offset_greens"].sel(rake=[0, 90]).transpose("subfault", "rake", "point")
    return np.asarray(ordered, dtype=float)


def sampled_shape(fault: xr.Dataset) -> CurvedShape | None:
    if "curved_shape" not in fault.attrs:
        return None
    shape = CurvedShape.from_dict(fault.attrs["curved_shape"])
    if all(low == high for low, high in shape.ranges.values()):
        return None
    if not _same_corners(shape.planes(shape.middle)[0], fault):
        raise InputError(
            "The curved fault was cut or moved after it was made, so its ranges no longer "
            "describe it. Pass it as curved_fault returned it."
        )
    return shape


def _same_corners(corners: Array, fault: xr.Dataset) -> bool:
    own = fault["corners"].values
    return own.shape == corners.shape and np.allclose(own, corners, rtol=0, atol=0.01)


def _components(fault: xr.Dataset, **given: Range | None) -> dict[str, Range]:
    components = {
        name: as_range(name, bounds, within=(-500, 500))
        for name, bounds in given.items()
        if bounds is not None or name == "slip"
    }
    for name, (low, high) in components.items():
        if low == high or not low <= 0 <= high:
            raise InputError(
                f"{name} needs a range that holds 0, where its prior is centred, such as (0, 10)."
            )
    if (count := len(components) * fault.sizes["subfault"]) > MAX_SLIP_UNKNOWNS:
        raise InputError(
            f"There are {count:,} slip unknowns; the limit is {MAX_SLIP_UNKNOWNS:,}. "
            "Use fewer subfaults, or one component."
        )
    return components


def _greens(
    greens: xr.Dataset | None, fault: xr.Dataset, offsets: xr.Dataset, poisson: float
) -> xr.Dataset:
    if greens is None:
        return halfspace_greens(fault, offsets, poisson=poisson)
    cure = "Make them with static_greens, from this fault and these offsets."
    if not isinstance(greens, xr.Dataset) or "offset_greens" not in greens:
        raise InputError(f"greens lacks the variable 'offset_greens'. {cure}")
    if not _same_corners(fault_of(greens)["corners"].values, fault):
        raise InputError(f"greens are those of another fault. {cure}")
    require_same_sites(greens, offsets)
    return in_order(greens).sel(point=offsets["point"].values)
