"""Okada's (1985) surface displacement for many rectangles at once."""

import math

import numpy as np

from srcxr.compiled import Array, kernel
from srcxr.geodesy.polygons import polygon_matrix

RECTANGLE_COLUMNS = (
    *("north", "east", "top_depth", "strike", "dip", "length", "width"),
    *("strike_slip", "dip_slip"),
)


@kernel
def rectangle_offsets(rectangles: Array, points: Array, poisson: float) -> Array:
    """Displacement (rectangle, point) along the look vectors, in metres.

    A row of `rectangles` holds `RECTANGLE_COLUMNS`, in metres and degrees. Its position is the
    middle of the top edge. Strike slip is left-lateral (rake 0) and dip slip is reverse (rake 90).
    Dip may pass 90: the block that moves stays the one to the right of the strike.
    `points` comes from `point_table`. A rectangle that rises above the ground gives NaN.
    """
    out = np.empty((len(rectangles), 1, points.shape[1]))
    corners, slip = np.empty((4, 3)), np.empty((1, 1, 3))
    edges, sides, signs = np.empty((4, 2), np.int64), np.empty((1, 4), np.int64), np.ones((1, 4))
    for k in range(4):
        edges[k, 0], edges[k, 1], sides[0, k] = k, (k + 1) % 4, k
    for i in range(len(rectangles)):
        strike, dip = math.radians(rectangles[i, 3]), math.radians(rectangles[i, 4])
        along = (math.cos(strike), math.sin(strike), 0.0)
        down = (-along[1] * math.cos(dip), along[0] * math.cos(dip), math.sin(dip))
        for axis in range(3):
            half, drop = 0.5 * rectangles[i, 5] * along[axis], rectangles[i, 6] * down[axis]
            corners[0, axis] = rectangles[i, axis] - half
            corners[1, axis] = corners[0, axis] + drop
            corners[3, axis] = rectangles[i, axis] + half
            corners[2, axis] = corners[3, axis] + drop
            slip[0, 0, axis] = rectangles[i, 7] * along[axis] - rectangles[i, 8] * down[axis]
        if corners[0, 2] >= 0 and corners[1, 2] >= 0:
            polygon_matrix(corners, edges, sides, signs, slip, points, poisson, out[i : i + 1])
        else:
            for j in range(points.shape[1]):
                out[i, 0, j] = np.nan
    return out.reshape(len(rectangles), points.shape[1])
