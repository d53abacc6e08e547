import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from srcxr.errors import InputError
from srcxr.geometry.frame import north_azimuth, to_geographic, to_local
from srcxr.geometry.stations import station_set

offsets = st.floats(-5e5, 5e5)


@given(st.floats(-80, 80), st.floats(-180, 360), offsets, offsets)
def test_round_trip(latitude, longitude, north, east):
    origin = (latitude, longitude)
    back = to_local(*to_geographic(north, east, origin), origin)
    np.testing.assert_allclose(back, (north, east), atol=1e-3)


def test_a_degree_along_the_equator_also_across_the_date_line():
    north, east = to_local([0, 0], [-179.5, 180.5], (0, 179.5))
    np.testing.assert_allclose(east, 6378137 * np.pi / 180)
    np.testing.assert_allclose(north, 0, atol=1e-6)


def test_meridians_converge_towards_the_pole():
    assert north_azimuth(45.0, 11.0, (45.0, 10.0)) == pytest.approx(-np.sqrt(0.5), rel=1e-3)


@pytest.mark.parametrize(
    ("names", "position", "message"),
    [
        ("AA", {"north": [0, 1], "east": [0, 1]}, "twice"),
        ("AB", {"north": [0, np.nan], "east": [0, 1]}, "'B' has no north"),
        ("A", {"north": 0, "east": 0, "depth": -5}, "not elevation"),
        ("A", {"latitude": [130], "longitude": [32], "origin": (32, 130)}, "swapped"),
        ("A", {"latitude": [32], "longitude": [130]}, "origin="),
    ],
)
def test_bad_stations_are_named(names, position, message):
    with pytest.raises(InputError, match=message):
        station_set(names, **position)
