import numpy as np
import pytest
import xarray as xr

from srcxr.errors import InputError
from srcxr.geometry.curved import curved_fault
from srcxr.inversion.surface.selection import select_events
from srcxr.schema.geodetic import SEISMICITY

SLAB = curved_fault(
    [(200e3, 0), (-200e3, 0)], top_depth=0, bottom_depth=120e3, dips=[20], rake=90, shape=(4, 3)
)
THESIS = {
    "fault": SLAB,
    "max_distance": 40e3,
    "min_magnitude": 4,
    "depth": (10e3, 100e3),
    "strike": (170, 230),
    "dip": (0, 40),
    "rake": (70, 110),
}


def event(*, on_slab=50e3, below=0.0, north=0.0, magnitude=5.0, plane=(180, 20, 90)):
    dip = np.radians(20)
    east = -on_slab / np.tan(dip) + below * np.sin(dip)
    place = {"north": north, "east": east, "depth": on_slab + below * np.cos(dip)}
    return place | dict(zip(("strike", "dip", "rake"), plane, strict=True), magnitude=magnitude)


def catalogue(events):
    return xr.Dataset(SEISMICITY.labels(**{key: [e[key] for e in events] for key in events[0]}))


def test_each_of_the_thesis_filters_removes_its_own_events():
    # (347.9, 71.4, 85.4) is the other nodal plane of (182, 19, 103), to within rounding.
    good = [event(), event(below=39e3), event(below=-30e3), event(plane=(347.9, 71.4, 85.4))]
    bad = {
        "magnitude": [event(magnitude=3.9), event(magnitude=np.nan)],
        "depth": [event(on_slab=8e3), event(on_slab=110e3)],
        "mechanism": [event(plane=p) for p in [(180, 20, -90), (180, 45, 90), (90, 20, 90)]],
        "distance": [event(below=41e3), event(north=210e3)],
    }
    events = catalogue(good + [e for group in bad.values() for e in group])
    kept = select_events(events, **THESIS)
    xr.testing.assert_equal(kept, events.isel(event=slice(len(good))))
    assert kept.attrs["rejected"] == {name: len(group) for name, group in bad.items()}


def test_a_range_of_strikes_may_cross_north():
    events = catalogue([event(plane=(strike, 20, 90)) for strike in (355, 5, 15)])
    assert list(select_events(events, strike=(350, 370))["strike"]) == [355, 5]


def test_a_selection_that_cannot_be_made_says_why():
    events = catalogue([event()])
    with pytest.raises(InputError, match=r"leaves no event \(1 by depth\)"):
        select_events(events, depth=(10, 100))
    with pytest.raises(InputError, match="has no rake"):
        select_events(events.drop_vars("rake"), dip=(0, 40))
