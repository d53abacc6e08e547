"""The parameters of a surface posterior: shape and weights, then slip on each subfault."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from srcxr.compiled import Array
from srcxr.geometry.curved import CurvedShape
from srcxr.geometry.fault import fault_of
from srcxr.geometry.ranges import Range
from srcxr.inversion.static.bounds import Bounds
from srcxr.schema.seismic import AXES

GEOMETRY = (*AXES, "strike", "dip", "area", "corners")


@dataclass(frozen=True)
class SurfaceLayout:
    """A fixed fault has no ``shape``. ``components`` are ``slip`` and any ``cross_slip``."""

    fault: Mapping[str, Array]
    shape: CurvedShape | None
    weights: Mapping[str, Range]
    components: Mapping[str, Range]

    @classmethod
    def of(cls, fault: xr.Dataset, prior: Mapping[str, Any]) -> "SurfaceLayout":
        """From the fault and the record that a posterior keeps as its ``prior``."""
        arrays = {str(name): values.values for name, values in fault.variables.items()}
        shape = CurvedShape.from_dict(prior["shape"]) if prior["shape"] else None
        weights, components = (
            {name: (low, high) for name, low, high in prior[key]}
            for key in ("weights", "components")
        )
        return cls(arrays, shape, weights, components)

    @classmethod
    def of_posterior(cls, posterior: xr.Dataset) -> "SurfaceLayout":
        return cls.of(fault_of(posterior), posterior.attrs["prior"])

    @property
    def count(self) -> int:
        return len(self.fault["area"])

    @property
    def bounds(self) -> Bounds:
        return Bounds({**(self.shape.ranges if self.shape else {}), **self.weights}, self.weights)

    def parameters(self) -> list[tuple[str, str, Range]]:
        """Each parameter's name, unit and bounds."""
        bounds = self.bounds
        shared = [(name, _unit(name), bounds.ranges[name]) for name in bounds.free]
        return shared + [
            (f"{name}[{index}]", "m", limits)
            for name, limits in self.components.items()
            for index in range(self.count)
        ]

    def slip_parts(self, value: Array) -> Array:
        """(..., component, subfault)"""
        slip = value[..., len(self.bounds.free) :]
        return slip.reshape(*slip.shape[:-1], len(self.components), self.count)

    def slip(self, value: Array) -> dict[str, Array]:
        """Each subfault's slip and rake, for parameter values with any leading axes."""
        parts = self.slip_parts(value)
        vector = parts[..., 0, :] + 1j * parts[..., 1:, :].sum(axis=-2)
        turned = np.angle(vector, deg=True)
        return {"slip": np.abs(vector), "rake": self.fault["reference_rake"] + turned}

    def geometry(self, value: Array) -> dict[str, Array]:
        """The variables of `GEOMETRY`, which have the leading axes only if they are sampled."""
        if self.shape is None:
            return {name: self.fault[name] for name in GEOMETRY}
        return self.shape.facets(self.bounds.from_values(value))

    def quantities(self, value: Array) -> dict[str, Array]:
        """Moment, peak slip, and the area-weighted dips of the top and bottom rows."""
        geometry, slip = self.geometry(value), self.slip(value)["slip"]
        area = np.broadcast_to(geometry["area"], slip.shape)
        depth = self.fault["corners"][..., 2]
        margin = 0.25 * np.ptp(depth, axis=1)
        rows = {
            "dip_top": depth.min(axis=1) <= depth.min() + margin,
            "dip_bottom": depth.max(axis=1) >= depth.max() - margin,
        }
        return {
            "moment": (slip * area) @ self.fault["rigidity"],
            "peak_slip": slip.max(axis=-1),
            **{name: (geometry["dip"] * area) @ row / (area @ row) for name, row in rows.items()},
        }


def _unit(name: str) -> str:
    if name.startswith("variance_scale"):
        return "1"
    return "degree" if name.startswith("dip") else "m"
