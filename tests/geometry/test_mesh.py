import numpy as np
import pytest
import xarray as xr

from srcxr.errors import InputError
from srcxr.geometry.mesh import face_neighbours, fault_axes, mesh_of, triangular_fault
from tests.geodesy.judges import listric_mesh

VERTICES, FACES = listric_mesh()


def test_vertex_order_and_repeated_vertices_change_nothing():
    fault = triangular_fault(VERTICES, FACES, rake=90)
    loose = VERTICES[FACES[:, ::-1]].reshape(-1, 3)
    other = triangular_fault(loose, np.arange(len(loose)).reshape(-1, 3), rake=90)
    xr.testing.assert_allclose(fault.drop_vars("corners"), other.drop_vars("corners"))
    assert (np.cos(np.radians(fault.strike)) > 0.9).all()
    assert (np.diff(fault.dip.values[:12:4]) < 0).all()


def test_corners_circle_the_normal_that_strike_and_dip_give():
    vertices, faces = listric_mesh(east=lambda t: 6e3 * t * (1 - t))
    fault = triangular_fault(vertices, faces, rake=0, strike=0)
    a, b, c = fault.corners.values.swapaxes(0, 1)
    normals = fault_axes(fault.strike, fault.dip)[:, 2] * fault.area.values[:, None]
    np.testing.assert_allclose(np.cross(b - a, c - a) / 2, normals, atol=1e-6)
    assert fault.dip.min() < 80 < 100 < fault.dip.max()


def test_flat_and_back_tilted_triangles_keep_the_strike():
    vertices = VERTICES.copy()
    vertices[:, 1] = np.repeat([0, 10e3, 20e3, 30e3], 5)
    vertices[:, 2] = np.repeat([5e3, 5e3, 4e3, 9e3], 5)
    fault = triangular_fault(vertices, FACES, rake=90)
    np.testing.assert_allclose(np.cos(np.radians(fault.strike)), 1)
    np.testing.assert_allclose(fault.dip[:12:4], np.degrees(np.arctan([0, -0.1, 0.5])), atol=1e-9)


def test_neighbours_share_two_vertices():
    _, faces = mesh_of(VERTICES[FACES])
    pairs = face_neighbours(faces)
    assert len(pairs) == 3 * 12 - 4 - 3
    assert all(len(set(faces[i]) & set(faces[j])) == 2 for i, j in pairs)


@pytest.mark.parametrize(
    ("vertices", "faces", "options", "message"),
    [
        (VERTICES, FACES + 1, {}, "numbered from 0"),
        (VERTICES, [[0, 1, 1]], {}, "no area"),
        (VERTICES, [[0, 1, 5], [5, 1, 0]], {}, "twice"),
        (VERTICES, [[0, 1, 5], [0, 1, 6], [0, 1, 7]], {}, "Three faces"),
        (VERTICES * [1, 0, 1], FACES, {}, "vertical"),
        (VERTICES * [1, 1, 0], FACES, {}, "on the ground"),
        (VERTICES, FACES, {"strike": 90}, "strikes at"),
        (VERTICES, FACES, {"strike": 180}, "strikes at"),
    ],
)
def test_bad_meshes_are_refused(vertices, faces, options, message):
    with pytest.raises(InputError, match=message):
        triangular_fault(vertices, faces, rake=0, **options)
