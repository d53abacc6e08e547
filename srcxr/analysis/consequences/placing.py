"""Put each draw's fault where its sampled errors of position, strike and dip say that it lies."""

import numpy as np
import xarray as xr
from scipy.spatial.transform import Rotation

from srcxr.analysis.draws import DRAW_DIMS
from srcxr.analysis.slip import rigidity_of, with_own_rake
from srcxr.compiled import Array
from srcxr.geometry.fault import segment_names
from srcxr.geometry.mesh import fault_axes
from srcxr.schema.seismic import AXES

_SHIFTS = [f"{axis}_shift" for axis in AXES]
_DOWN = np.array([0.0, 0.0, 1.0])


def with_own_rigidity(fields: xr.Dataset) -> xr.Dataset:
    """So that rigidity times area times slip is the moment that the summary reports."""
    if "rigidity_factor" not in fields:
        return fields
    rigidity = rigidity_of(fields).variable.transpose(..., "subfault")
    rigidity.attrs = fields["rigidity"].attrs
    return fields.drop_vars("rigidity_factor").assign_coords(rigidity=rigidity)


def in_place(fields: xr.Dataset) -> xr.Dataset:
    """Draws, or one of them, with each segment moved and turned as a rigid body.

    A segment that would rise above the ground is lowered until it touches it.
    """
    fields = with_own_rigidity(fields)
    if _SHIFTS[0] not in fields:
        return fields
    dims = [dim for dim in DRAW_DIMS if dim in fields.dims]
    shifts = np.stack([fields[name].transpose(*dims, ...).values for name in _SHIFTS], axis=-1)
    leading, shifts = shifts.shape[:-2], shifts.reshape(-1, *shifts.shape[-2:])
    centres = np.column_stack([fields[axis].values for axis in AXES])
    corners = fields["corners"].transpose("subfault", "corner", "axis").values
    points = np.tile(np.concatenate([centres[:, None], corners], axis=1), (len(shifts), 1, 1, 1))
    strike, dip = (np.tile(fields[name].values, (len(shifts), 1)) for name in ("strike", "dip"))
    for name in segment_names(fields):
        own = fields["segment"].values == name
        alongs = fault_axes(strike[0, own], dip[0, own])[:, 0]
        along = alongs.mean(axis=0) / np.linalg.norm(alongs.mean(axis=0))
        points[:, own], turn, tilt = _moved(points[0, own], shifts[:, own], along)
        strike[:, own] += np.degrees(turn)[:, None]
        dip[:, own] += np.outer(np.degrees(tilt), alongs @ along)
    columns = {axis: points[:, :, 0, index] for index, axis in enumerate(AXES)}
    columns |= {"strike": strike, "dip": dip, "corners": points[:, :, 1:]}
    moved = {
        name: xr.Variable(
            (*dims, *("subfault", "corner", "axis")[: values.ndim - 1]),
            values.reshape(*leading, *values.shape[1:]),
            fields[name].attrs,
        )
        for name, values in columns.items()
    }
    return with_own_rake(fields).drop_vars(_SHIFTS).assign_coords(moved)


def _moved(points: Array, shifts: Array, along: Array) -> tuple[Array, Array, Array]:
    """Points (subfault, centre and corners, 3) for each draw, and its turn and tilt in radians."""
    middle, mean = points[:, 0].mean(axis=0), shifts.mean(axis=1)
    arms = np.column_stack(
        [np.cross(axis, points[:, 0] - middle).ravel() for axis in (_DOWN, along)]
    )
    turn, tilt = np.linalg.lstsq(arms, (shifts - mean[:, None]).reshape(len(shifts), -1).T)[0]
    rotation = Rotation.from_rotvec(np.outer(turn, _DOWN)) * Rotation.from_rotvec(
        np.outer(tilt, along)
    )
    moved = np.einsum("dij,spj->dspi", rotation.as_matrix(), points - middle)
    moved += (middle + mean)[:, None, None]
    return below_ground(moved), turn, tilt


def below_ground(points: Array) -> Array:
    """Lower the points (draw, subfault, point, 3) of each draw as far as is needed."""
    return points - np.minimum(points[..., 2].min(axis=(1, 2)), 0.0)[:, None, None, None] * _DOWN
