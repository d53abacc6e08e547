import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from srcxr.errors import InputError
from srcxr.geodesy import elementary
from srcxr.geodesy.halfspace import corner_matrix, halfspace_greens, halfspace_offsets, point_table
from srcxr.geodesy.rectangles import rectangle_offsets
from srcxr.geodesy.triangles import Topology, triangle_matrix
from srcxr.geometry.mesh import anticlockwise, fault_axes, orient_faces, triangular_fault
from tests.geodesy.judges import (
    cutde_matrix,
    listric_mesh,
    okada_point,
    rectangle,
    scattered_sites,
    sites,
    slipping,
)

SITES = scattered_sites(45, 30e3)


def both_rakes(geometry, offsets, poisson=0.25):
    rows = np.array([[*geometry, 1, 0], [*geometry, 0, 1]], dtype=float)
    return rectangle_offsets(rows, point_table(offsets), poisson)


def corners_of(north, east, top, strike, dip, length, width):
    along, up, _ = fault_axes(strike, dip)
    steps = np.array([[-0.5, 0], [-0.5, 1], [0.5, 1], [0.5, 0]]) * [length, width]
    return np.array([north, east, top]) + steps @ np.array([along, -up])


def test_logarithm_and_arctangent_are_right_to_rounding():
    both = numba.njit(lambda y, x: (elementary.log(x), elementary.atan_ratio(y, x)))
    rng = np.random.default_rng(0)
    x = np.exp(rng.normal(size=3000) * rng.choice([0.01, 1, 100], 3000))
    y = x * np.tan(rng.uniform(-np.pi / 2, np.pi / 2, 3000))
    found = np.array([both(*pair) for pair in zip(y, x, strict=True)])
    np.testing.assert_allclose(found, np.column_stack([np.log(x), np.arctan2(y, x)]), rtol=1e-15)


@pytest.mark.parametrize(
    ("x", "y", "dip", "strike_slip", "dip_slip"),
    [
        (2, 3, 70, [-8.689e-3, -4.298e-3, -2.747e-3], [-4.682e-3, -3.527e-2, -3.564e-2]),
        (0, 0, 90, [0, 5.253e-3, 0], [0, 0, 0]),
        (0, 0, -90, [0, -1.303e-3, 0], [0, 0, 0]),
    ],
)
def test_okadas_table_2(x, y, dip, strike_slip, dip_slip):
    # His origin is above the lower edge's start, at depth 4; x is along strike and y to its left.
    length, width, delta = 3, 2, np.radians(dip)
    geometry = [
        length / 2,
        -width * np.cos(delta),
        4 - width * np.sin(delta),
        0,
        dip,
        length,
        width,
    ]
    found = both_rakes(geometry, sites([x], [-y])) * [1, -1, 1]
    np.testing.assert_allclose(found, [strike_slip, dip_slip], rtol=4e-4, atol=1e-15)


@pytest.mark.parametrize("dip", [0, 1e-7, 11, 45, 79, 80, 90 - 1e-6, 90, 90 + 1e-4, 130])
@pytest.mark.parametrize("poisson", [0.25, 0.4])
def test_a_rectangle_is_the_integral_of_okadas_point_source(dip, poisson):
    geometry = [1e3, -2e3, 5e3, 37, dip, 6e3, 4e3]
    corners = corners_of(*geometry)
    nodes, weights = np.polynomial.legendre.leggauss(14)
    expected = 0
    for a, u in zip((nodes + 1) / 2, weights, strict=True):
        for b, v in zip((nodes + 1) / 2, weights, strict=True):
            source = corners[0] + a * (corners[3] - corners[0]) + b * (corners[1] - corners[0])
            point = okada_point(
                SITES.north.values[::3], SITES.east.values[::3], source, 37, dip, poisson
            )
            expected = expected + point.reshape(2, -1) * u * v * 24e6 / 4
    np.testing.assert_allclose(both_rakes(geometry, SITES, poisson), expected, atol=1e-13, rtol=0)


@given(st.floats(0, 360), st.floats(1, 179), st.sampled_from([0.0, 3e3]))
def test_a_rectangle_equals_its_two_triangles(strike, dip, top):
    geometry = [1e3, -2e3, top, strike, dip, 12e3, 7e3]
    topology = Topology.of(np.array([[0, 1, 2], [0, 2, 3]]))
    halves = triangle_matrix(corners_of(*geometry), topology, point_table(SITES), 0.25, strike)
    np.testing.assert_allclose(halves.sum(axis=0), both_rakes(geometry, SITES), atol=1e-11)


@pytest.mark.parametrize("top", [0.0, 500.0])
def test_triangles_equal_cutde(top):
    vertices, faces = listric_mesh(top=top)
    faces = orient_faces(vertices, faces)
    found = triangle_matrix(vertices, Topology.of(faces), point_table(SITES), 0.3)
    expected = cutde_matrix(vertices[faces], SITES, 0.3)
    assert (np.abs(found - expected).max(axis=2) < 1e-9 * np.abs(expected).max(axis=2)).all()


def steep_triangle(size, depth, dip):
    axes = fault_axes(200.0, dip)
    corners = [0, 0, depth] - size * np.array([[0, 0], [0, 1], [0.8, 0.3]]) @ axes[:2]
    return anticlockwise(corners, axes[2])[None], axes[None]


@pytest.mark.parametrize("size", [1.0, 30.0])
@pytest.mark.parametrize("dip", [80, 88, 89.5, 90])
def test_tiny_steep_triangles_equal_cutde(size, dip):
    corners, axes = steep_triangle(size, 5 * size, dip)
    offsets = scattered_sites(40, 20 * size)
    expected = cutde_matrix(corners, offsets)
    found = corner_matrix(corners, axes, point_table(offsets), 0.25)
    assert np.abs(found - expected).max() < 1e-6 * np.abs(expected).max()


@pytest.mark.parametrize("dip", [80, 89.9, 89.9999, 90 - 1e-9, 90])
def test_a_tiny_far_steep_triangle_is_a_point_source(dip):
    corners, axes = steep_triangle(2.0, 8e3, dip)
    north, east = SITES.north.values[::3], SITES.east.values[::3]
    expected = 1.6 * okada_point(north, east, corners[0].mean(axis=0), 200, dip).reshape(2, -1)
    found = corner_matrix(corners, axes, point_table(SITES), 0.25)[0]
    assert np.abs(found - expected).max() < 1e-5 * np.abs(expected).max()


def test_the_ground_steps_by_the_slip_across_a_trace_and_is_finite_on_it():
    offsets = sites([0, 0, 0, 5e3, 9e3], [0.01, -0.01, 0, 0, 0])
    right, left, on, end, beyond = (
        both_rakes([0, 0, 0, 0, 60, 10e3, 5e3], offsets).reshape(2, 5, 3).swapaxes(0, 1)
    )
    np.testing.assert_allclose(right - left, [[1, 0, 0], [0, -0.5, np.sqrt(0.75)]], atol=1e-4)
    assert (np.abs(on - (left + right) / 2) < 0.5).all()
    assert np.isfinite(end).all()
    near = both_rakes([0, 0, 0, 0, 60, 10e3, 5e3], sites([9e3], [1e-3]))
    np.testing.assert_allclose(beyond, near, atol=1e-7)


def test_a_fault_above_ground_is_nan_in_kernels_and_an_error_in_datasets():
    assert np.isnan(both_rakes([0, 0, -1, 0, 60, 1e3, 1e3], SITES)).all()
    vertices, faces = listric_mesh(top=-50)
    assert np.isnan(triangle_matrix(vertices, Topology.of(faces), point_table(SITES), 0.25)).all()
    with pytest.raises(InputError, match="above the ground"):
        triangular_fault(vertices, faces, rake=90)


def test_subfaults_sum_to_the_whole_rectangle():
    fault = rectangle(strike=121, dip=70, length=12e3, width=8e3, top=0, shape=(4, 3))
    rupture = slipping(fault, 2.0, 30.0)
    expected = np.array([np.sqrt(3), 1]) @ both_rakes([0, 0, 0, 121, 70, 12e3, 8e3], SITES)
    np.testing.assert_allclose(halfspace_offsets(rupture, SITES), expected, atol=1e-11)


def test_rake_keeps_its_meaning_as_a_mesh_overturns():
    def response(lean):
        vertices, faces = listric_mesh(east=lambda t: lean * t)
        fault = triangular_fault(vertices, faces, rake=0, strike=0)
        return fault.dip.values, halfspace_greens(fault, SITES).offset_greens.sum("subfault")

    (dip_before, before), (dip_after, after) = response(1.0), response(-1.0)
    assert (dip_before < 90).all()
    assert (dip_after > 90).all()
    np.testing.assert_allclose(before, after, atol=1e-3 * float(np.abs(before).max()))
