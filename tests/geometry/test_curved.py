import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from srcxr.errors import InputError
from srcxr.geometry.curved import curved_fault
from srcxr.geometry.mesh import mesh_of, triangular_fault


def fault(trace=((0, 0), (0, 40e3)), **options):
    usual = {"top_depth": 1e3, "bottom_depth": 11e3, "dips": [30], "rake": 90}
    return curved_fault(trace, **usual | options)


@pytest.mark.parametrize("dip", [30, 90, 110])
def test_one_dip_gives_a_plane_that_dips_to_the_right(dip):
    plane = fault(dips=[dip])
    np.testing.assert_allclose(plane["dip"], dip)
    np.testing.assert_allclose(plane["strike"], 90)
    assert plane["area"].sum() == pytest.approx(40e3 * 10e3 / np.sin(np.radians(dip)))
    south = (plane["depth"] - 1e3) / np.tan(np.radians(dip))
    np.testing.assert_allclose(-plane["north"], south, atol=1e-6)


def test_two_dips_give_the_arc_of_a_circle():
    corners = fault(dips=[90, 10])["corners"].values.reshape(-1, 3)
    radius = 10e3 / np.cos(np.radians(10))
    np.testing.assert_allclose(np.hypot(corners[:, 0] + radius, corners[:, 2] - 1e3), radius)


def test_bends_move_their_own_edge_by_their_height():
    flat = fault(shape=(200, 2))["corners"].values
    south = (flat - fault(shape=(200, 2), bottom_bends=[0, 2e3])["corners"].values)[..., 0]
    assert [south.min(), south.max()] == pytest.approx([-2e3, 2e3], rel=1e-3)
    assert not south[(flat[..., 2] == 1e3) | (flat[..., 1] == 0)].round(6).any()
    south = (flat - fault(shape=(200, 2), top_bends=[3e3], shift=1e3)["corners"].values)[..., 0]
    np.testing.assert_allclose(south[np.isclose(flat[..., 1], 20e3)], 4e3)


@given(st.lists(st.floats(15, 120), min_size=1, max_size=4), st.floats(-5e3, 5e3))
def test_facets_agree_with_the_same_triangles_read_as_a_mesh(dips, bend):
    ours = fault(dips=dips, twist=bend, top_bends=[0, bend], bottom_bends=[bend], shape=(4, 3))
    theirs = triangular_fault(*mesh_of(ours["corners"].values), rake=90, strike=90)
    for name in ("strike", "dip", "area", "depth", "corners"):
        np.testing.assert_allclose(ours[name], theirs[name], atol=1e-2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"top_depth": (-500, 2e3)}, "0.5 km above the ground"),
        ({"top_depth": (0, 12e3)}, "below top_depth"),
        ({"dips": 30}, "takes a list"),
        ({"dips": [(0, 30)]}, "dip_1"),
        ({"trace": [(0, 0), (0, 4e4), (0, 1e4)]}, "doubles back"),
        ({"shape": (8, 0)}, "whole numbers"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        fault(**options)
