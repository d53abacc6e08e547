"""Principal axes and nodal planes of moment tensors, on arrays. Vectors are north, east, down."""

import numpy as np
from numpy.typing import ArrayLike

from srcxr.compiled import Array
from srcxr.source.tensor import to_matrix

# A component of a unit vector below this is rounding error, and must not pick a quadrant.
_ROUNDING = 1e-12


def principal_axes(tensor: ArrayLike) -> tuple[Array, Array]:
    """Eigenvalues (..., 3) in the order P, N, T, and right-handed axes (..., 3, 3) as rows."""
    matrix = to_matrix(tensor)
    known = np.expand_dims(np.isfinite(matrix).all(axis=(-2, -1)), -1)
    values, columns = np.linalg.eigh(np.where(known[..., None], matrix, 0.0))
    axes = np.swapaxes(columns, -1, -2).copy()
    axes[..., 1, :] = np.cross(axes[..., 2, :], axes[..., 0, :])
    return np.where(known, values, np.nan), np.where(known[..., None], axes, np.nan)


def nodal_vectors(axes: Array) -> tuple[Array, Array]:
    """One nodal plane's normal and slip. Exchanged, they give the other plane."""
    pressure, tension = axes[..., 0, :], axes[..., 2, :]
    return (tension + pressure) / np.sqrt(2), (tension - pressure) / np.sqrt(2)


def plane_angles(normal: Array, slip: Array, *, overturn: bool = False) -> Array:
    """Strike, dip and rake (..., 3) in degrees.

    A vertical plane strikes below 180 degrees, and a horizontal one has a rake of 90. With
    ``overturn`` the normal is taken as it points, so that the dip can pass 90.
    """
    normal, slip = _snapped(normal), _snapped(slip)
    if not overturn:
        north, east, down = np.moveaxis(normal, -1, 0)
        back = (north > 0) | ((north == 0) & (east < 0))
        sign = np.where((down > 0) | ((down == 0) & back), -1.0, 1.0)[..., None]
        normal, slip = sign * normal, sign * slip
    lean = np.hypot(normal[..., 0], normal[..., 1])
    dipward = np.where((lean == 0)[..., None], -slip, normal)
    strike = np.arctan2(-dipward[..., 0], dipward[..., 1])
    along = np.stack([np.cos(strike), np.sin(strike), np.zeros_like(strike)], axis=-1)
    up_dip = np.cross(normal, along)
    rake = np.arctan2(_snapped((slip * up_dip).sum(-1)), (slip * along).sum(-1))
    dip = np.arctan2(lean, -normal[..., 2])
    return np.stack([np.degrees(strike) % 360 + 0.0, np.degrees(dip), np.degrees(rake)], axis=-1)


def nodal_planes(axes: Array) -> tuple[Array, Array]:
    """Strike, dip and rake (..., 3) of the steeper nodal plane, and of the other."""
    normal, slip = nodal_vectors(axes)
    one, other = plane_angles(normal, slip), plane_angles(slip, normal)
    steeper = (other[..., 1] - one[..., 1]).round(9)
    swap = ((steeper > 0) | ((steeper == 0) & (other[..., 0] < one[..., 0])))[..., None]
    return np.where(swap, other, one), np.where(swap, one, other)


def steeper_plane(tensor: ArrayLike) -> Array:
    return nodal_planes(principal_axes(tensor)[1])[0]


def axis_angles(axis: Array) -> Array:
    """Azimuth and downward plunge (..., 2), in degrees, of unit vectors."""
    north, east, down = np.moveaxis(_snapped(axis), -1, 0)
    sign = np.where(down < 0, -1.0, 1.0)
    azimuth = np.degrees(np.arctan2(sign * east + 0.0, sign * north + 0.0)) % 360
    plunge = np.degrees(np.arctan2(np.abs(down), np.hypot(north, east)))
    return np.stack([np.where(down == 0, azimuth % 180, azimuth), plunge], axis=-1)


def matched_plane(axes: Array, normal: Array, slip: Array) -> tuple[Array, Array]:
    """Of each mechanism's two planes and their two senses, the one nearest a given plane."""
    first, second = nodal_vectors(axes)
    straight = (first * normal + second * slip).sum(axis=-1, keepdims=True)
    crossed = (second * normal + first * slip).sum(axis=-1, keepdims=True)
    keep = np.abs(straight) >= np.abs(crossed)
    sign = np.where(np.where(keep, straight, crossed) < 0, -1.0, 1.0)
    return sign * np.where(keep, first, second), sign * np.where(keep, second, first)


def rotation_between(axes: Array, reference: Array) -> Array:
    """The least rotation (..., 3, 3) that turns the reference's double couple into the other."""
    half_turns = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
    signs = half_turns[((axes * reference).sum(axis=-1) @ half_turns.T).argmax(axis=-1)]
    return np.swapaxes(signs[..., None] * axes, -1, -2) @ reference


def rotation_angle(first: ArrayLike, second: ArrayLike) -> Array:
    """Kagan's (1991) angle in degrees between tensors (..., 6)."""
    turn = rotation_between(principal_axes(first)[1], principal_axes(second)[1])
    chord = np.linalg.norm(turn - np.eye(3), axis=(-2, -1))
    return np.degrees(2 * np.arcsin(chord / np.sqrt(8)))


def _snapped(values: Array) -> Array:
    return np.where(np.abs(values) < _ROUNDING, 0.0, values)
