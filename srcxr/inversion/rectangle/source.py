"""A rectangle's parameters, and what follows from them."""

from collections.abc import Mapping

import numpy as np

from srcxr.compiled import Array
from srcxr.geodesy.rectangles import RECTANGLE_COLUMNS
from srcxr.source.tensor import fault_vectors

#: ``north`` and ``east`` are those of the middle of the top edge.
UNITS = {
    **dict.fromkeys(("north", "east", "top_depth"), "m"),
    **dict.fromkeys(("strike", "dip", "rake"), "degree"),
    **dict.fromkeys(("length", "width", "slip"), "m"),
}
_STEEP = 35.0  # degrees from the vertical


def moment_of(named: Mapping[str, Array], rigidity: float) -> Array:
    return rigidity * named["length"] * named["width"] * named["slip"]


def kernel_rows(named: Mapping[str, Array]) -> Array:
    """The table that ``rectangle_offsets`` takes."""
    rake = np.radians(named["rake"])
    parts = {"strike_slip": named["slip"] * np.cos(rake), "dip_slip": named["slip"] * np.sin(rake)}
    return np.column_stack([{**named, **parts}[name] for name in RECTANGLE_COLUMNS])


def corners_of(named: Mapping[str, Array]) -> Array:
    """(..., corner, axis): along the top edge with the strike, and back along the bottom."""
    top = np.stack([named["north"], named["east"], named["top_depth"]], axis=-1)
    half = fault_vectors(named["strike"], named["dip"], 0.0)[1] * named["length"][..., None] / 2
    drop = fault_vectors(named["strike"], named["dip"], -90.0)[1] * named["width"][..., None]
    return np.stack([top - half, top + half, top + half + drop, top - half + drop], axis=-2)


def aligned(named: Mapping[str, Array]) -> dict[str, Array]:
    """The same rectangles, with angles that do not jump from one draw to the next.

    A steep fault seen from its other end has the opposite strike, the dip on the far side of 90
    and the opposite rake. All are seen from the end that most of them use.
    """
    strike = np.radians(named["strike"])
    behind = np.cos(strike - np.angle(np.exp(2j * strike).sum()) / 2) < 0
    flipped = (behind != (2 * behind.sum() > behind.size)) & (np.abs(named["dip"] - 90) < _STEEP)
    return {
        **named,
        "strike": _about_mean(named["strike"] + 180 * flipped, 0.0),
        "dip": np.where(flipped, 180 - named["dip"], named["dip"]),
        "rake": _about_mean(np.where(flipped, -named["rake"], named["rake"]), -180.0),
    }


def _about_mean(angle: Array, lowest: float) -> Array:
    mean = np.angle(np.exp(1j * np.radians(angle)).sum(), deg=True)
    mean = (mean - lowest) % 360 + lowest
    return angle - 360 * np.round((angle - mean) / 360)
