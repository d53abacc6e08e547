"""Errors that all data share: of the medium, of each segment's plane, and of the hypocentre.

Each is a sampled parameter. It acts on every data set at once, and on what is reported: the
medium's error changes the rigidity and so the moment, and the others move the subfaults, into rock
of another rigidity.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from srcxr.compiled import Array
from srcxr.errors import InputError
from srcxr.geometry.medium import sea_floor
from srcxr.geometry.planar import Plane
from srcxr.sampling.blocks import Normal
from srcxr.schema.seismic import AXES

ZONES = ("surface", "upper", "source", "deep")
SPEEDS = tuple(f"speed_error[{zone}]" for zone in ZONES)
VP_VS, INTERFACES = "vp_vs_error", "interface_depth_error"
MEDIUM = (*SPEEDS, VP_VS, INTERFACES)
SHIFTS = tuple(f"hypocentre_error[{axis}]" for axis in AXES)
SHARED_FIELDS = ("rigidity_factor", *(f"{axis}_shift" for axis in AXES), "rake_shift")

_ZONE_DEPTHS = np.array([0.0, 0.4, 1.2, 3.0])  # of the fault's mean depth
# These are shares of the speed's deviation.
_COMMON, _BY_ZONE, _VP_VS, _INTERFACES = 0.7, (1.4, 0.9, 0.8, 0.8), 0.4, 2.0
_LEAST_POSITION, _POSITION_SHARE = 1000.0, 0.025  # m, and of the root of the fault's area
_DOWN = np.array([0.0, 0.0, 1.0])
_RANGES = {"speed": 0.2, "strike": 20.0, "dip": 20.0, "position": 1e5}


@dataclass(frozen=True, kw_only=True)
class SharedErrors:
    """Standard deviations of the errors that all data of a rupture share. Zero leaves one out.

    Parameters
    ----------
    speed
        Of the logarithm of the layers' speeds. Their depths are twice as uncertain.
    strike, dip
        Of each segment, in degrees. The dip's is at most a fifth of the dip itself.
    position
        Of the hypocentre, which carries the whole fault with it, in m on each axis. By default
        1 km or a fortieth of the root of the fault's area, whichever is more.

    Examples
    --------
    A mapped fault in a well known crust:

    >>> import srcxr as sx
    >>> sx.SharedErrors(speed=0.03, strike=1.0).dip
    5.0
    """

    speed: float = 0.05
    strike: float = 5.0
    dip: float = 5.0
    position: float | None = None

    def __post_init__(self) -> None:
        for name, most in _RANGES.items():
            value = getattr(self, name)
            if (name, value) != ("position", None) and not (
                isinstance(value, Real) and 0 <= float(value) <= most
            ):
                raise InputError(f"{name} is {value!r}; give a deviation from 0 to {most:g}.")

    def normals(self, planes: list[Plane]) -> list[Normal]:
        """The parameters."""
        found = []
        if self.speed:
            found.append(Normal("speed_error[all]", _COMMON * self.speed))
            found += [
                Normal(name, share * self.speed, follows={"speed_error[all]": 1.0})
                for name, share in zip(SPEEDS, _BY_ZONE, strict=True)
            ]
            found += [Normal(VP_VS, _VP_VS * self.speed)]
            found += [Normal(INTERFACES, _INTERFACES * self.speed)]
        position = self.position
        if position is None:
            position = _usual_position(planes)
        found += [Normal(name, float(position), "m") for name in SHIFTS if position]
        for plane in planes:
            dip = round(float(np.degrees(np.arcsin(min(plane.axes[1, 2], 1.0)))), 2)
            sizes = {"strike": self.strike, "dip": min(self.dip, dip / 5)}
            found += [
                Normal(f"{angle}_error[{plane.name}]", float(size), "degree", segment=plane.name)
                for angle, size in sizes.items()
                if size
            ]
        return found


def _usual_position(planes: list[Plane]) -> float:
    area = sum(plane.size.prod() for plane in planes)
    return float(max(_LEAST_POSITION, round(_POSITION_SHARE * np.sqrt(area), -1)))


class Displacements:
    """How the shared errors change the medium and the fault.

    ``settings`` are a prior's: its ``hypocentre`` and, if the medium is known, its ``layer_tops``
    and ``layer_rigidities``.
    """

    def __init__(self, planes: list[Plane], settings: Mapping[str, Any]) -> None:
        self._places = np.vstack([plane.point(plane.centres) for plane in planes])
        self._tops = np.array(settings.get("layer_tops", []))
        self._nodes = _ZONE_DEPTHS * self._places[:, 2].mean()
        self.turns: dict[str, tuple[slice, Array, Array]] = {}
        """By parameter: the subfaults that turn, the axis and the pivot."""
        self.rake_turns: dict[str, float] = {}
        """By strike error: the turn of the rake, for a unit of it, that keeps slip's direction.

        The data fix that direction, so a sampled rake, which is on the plane as given, stays put.
        """
        for plane in planes:
            self.rake_turns[f"strike_error[{plane.name}]"] = float(np.hypot(*plane.axes[1, :2]))
            nearest = plane.nearest(np.array(settings["hypocentre"]))[0]
            pivot = plane.point(nearest)
            self.turns[f"strike_error[{plane.name}]"] = plane.subfaults, _DOWN, pivot
            self.turns[f"dip_error[{plane.name}]"] = plane.subfaults, plane.axes[0], pivot
        self._stiffening = np.zeros(len(self._places))
        """The slope of the logarithm of the rigidity with depth, over the likely shifts."""
        if rigidities := settings.get("layer_rigidities"):
            rock = np.array(rigidities) > 0
            tops, logs = self._tops[rock], np.log(np.compress(rock, rigidities))
            reach, depth = 1.5 * _usual_position(planes), self._places[:, 2]
            ends = np.maximum(depth - reach, (depth + tops[0]) / 2), depth + reach
            above, below = (
                logs[np.maximum(np.searchsorted(tops, z, "right") - 1, 0)] for z in ends
            )
            self._stiffening = (below - above) / (ends[1] - ends[0])

    def rigidity_slopes(self) -> dict[str, Array]:
        """By error: the change in the logarithm of each subfault's rigidity for a unit of it.

        A subfault that is moved keeps its slip, and so has the moment of the rock that it meets.
        """
        slopes = dict(zip(SPEEDS, 2 * self.zone_weights(self._places[:, 2]), strict=True))
        for name in (SHIFTS[2], *self.turns):
            slopes[name] = self._stiffening * self.field("depth_shift", {name: np.ones(1)}, 1)[0]
        return slopes

    def zone_weights(self, depth: Array) -> Array:
        """Over (zone, depth), summing to 1. A layer takes the weights of its middle."""
        if len(self._tops):
            middles = (self._tops + np.append(self._tops[1:], 1.5 * self._tops[-1])) / 2
            middles[-1] = max(middles[-1], self._nodes[2] * (self._tops[-1] < self._nodes[2]))
            depth = middles[np.maximum(np.searchsorted(self._tops, depth, side="right") - 1, 0)]
        return np.array([np.interp(depth, self._nodes, row) for row in np.eye(len(ZONES))])

    def field(self, name: str, errors: Mapping[str, Array], count: int) -> Array:
        """One of `SHARED_FIELDS` over (model, subfault), for parameters (model,) by name."""
        total = np.zeros((count, len(self._places)))
        if name == "rigidity_factor":
            for error, slopes in self.rigidity_slopes().items():
                total += np.outer(errors.get(error, 0.0), slopes)
            return np.exp(total)
        if name == "rake_shift":
            for error, turn in self.rake_turns.items():
                total[:, self.turns[error][0]] = turn * np.reshape(errors.get(error, 0.0), (-1, 1))
            return total
        axis = SHARED_FIELDS.index(name) - 1
        total += np.reshape(errors.get(SHIFTS[axis], 0.0), (-1, 1))
        for angle, (own, about, pivot) in self.turns.items():
            arm = np.cross(about, self._places[own] - pivot)[:, axis]
            total[:, own] += np.outer(np.radians(errors.get(angle, 0.0)), arm)
        return total

    def changed_model(self, model: xr.Dataset, name: str, by: float) -> xr.Dataset:
        """The velocity model with one of the errors of `MEDIUM`."""
        if name == INTERFACES:
            below = np.maximum(model["top_depth"].values - sea_floor(model), 0.0)
            return model.assign(top_depth=model["top_depth"] + below * np.expm1(by))
        if name == VP_VS:
            return model.assign(vp=model["vp"] * np.exp(by))
        factor = np.exp(by * self.zone_weights(model["top_depth"].values)[SPEEDS.index(name)])
        return model.assign(vp=model["vp"] * factor, vs=model["vs"] * factor)
