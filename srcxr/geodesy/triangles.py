"""Surface displacement for a triangular mesh whose vertices move while its faces stay."""

from typing import NamedTuple

import numpy as np

from srcxr.compiled import Array
from srcxr.geodesy.polygons import polygon_matrix
from srcxr.geometry.mesh import face_edges, triangle_axes


class Topology(NamedTuple):
    """Which vertices and edges the faces share. Find it once, with `Topology.of(faces)`."""

    faces: Array
    edges: Array
    sides: Array
    signs: Array

    @classmethod
    def of(cls, faces: Array) -> "Topology":
        """`faces` (face, corner) run anticlockwise seen from the hanging wall: `orient_faces`."""
        faces = np.ascontiguousarray(faces, dtype=np.int64)
        return cls(faces, *face_edges(faces))


def triangle_matrix(
    vertices: Array, topology: Topology, points: Array, poisson: float, strike: float = 0.0
) -> Array:
    """Displacement (triangle, rake 0 and 90, point) along the look vectors for 1 m of slip.

    `vertices` (vertex, 3) are north, east and depth in metres; if one is above the ground, all is
    NaN. `points` comes from `point_table`. `strike` is the fault's rough strike in degrees, which
    gives rake its meaning on triangles that lie flat.
    """
    vertices = np.ascontiguousarray(vertices, dtype=float)
    faces, edges, sides, signs = topology
    out = np.empty((len(faces), 2, points.shape[1]))
    if not vertices[:, 2].min() >= 0:
        return np.full_like(out, np.nan)
    axes, _ = triangle_axes(vertices, faces, float(strike))
    slips = np.ascontiguousarray(axes[:, :2])
    polygon_matrix(vertices, edges, sides, signs, slips, points, float(poisson), out)
    return out
