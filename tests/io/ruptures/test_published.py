import re

import numpy as np
import pytest

from srcxr.errors import InputError, SrcxrWarning
from srcxr.geodesy.dataset import vector_offsets
from srcxr.geodesy.halfspace import halfspace_offsets
from srcxr.geometry.fault import segment_names
from srcxr.geometry.planar import planes_of
from srcxr.io.ruptures.files import read_rupture
from srcxr.io.ruptures.planes import read_fault
from tests.greens.cases import CRUST

pytestmark = pytest.mark.filterwarnings("ignore:.*the ground")

# Subfaults, segments, peak slip and moment.
PUBLISHED = {
    "s2005FUKUOKasan.fsp": (117, 1, 2.67, 1.14e19),
    "s1992LANDER01COHE.fsp": (204, 3, 6.02, 4.66e19),
    "s2004PARKFI01CUST.fsp": (189, 1, 0.52, 1.36e18),
    "usgs_kumamoto2016_us20005iis.fsp": (162, 1, 3.44, 4.97e19),
    "usgs_illapel2015.fsp": (207, 1, 6.53, 3.147e21),
    "usgs_myanmar2025_multisegment.fsp": (265, 4, 4.33, 4.401e20),
    "usgs_gorkha2015.param": (121, 1, 3.11, 8.06e20),
    "usgs_iquique2014_multisegment.param": (400, 5, 7.24, 2.49e21),
    "usgs_illapel2015_coulomb.inp": (207, 1, 5.73, 3.15e21),
    "coulomb_source_receiver.inp": (2, 2, 0.8, None),
    "scenario_m5.5.srf": (729, 1, 0.91, 2.00e17),
}


@pytest.fixture
def folder(reference_data):
    return reference_data / "rupture-formats"


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_models_read_with_their_size(folder, name):
    count, segments, peak, moment = PUBLISHED[name]
    rupture = read_rupture(folder / name)
    assert (rupture.sizes["subfault"], len(segment_names(rupture))) == (count, segments)
    assert rupture["slip"].max() == pytest.approx(peak, abs=0.0051)
    if moment:
        total = (rupture["slip"] * rupture["area"] * rupture["rigidity"]).sum()
        assert total == pytest.approx(moment, rel=3e-3)
    assert 2e9 < rupture["rigidity"].min() <= rupture["rigidity"].max() < 9e10
    assert len(planes_of(rupture)) == segments
    site = vector_offsets(np.zeros((1, 3)), 1.0, north=9e3, east=7e3)
    assert 0 < np.abs(halfspace_offsets(rupture, site)).max() < peak


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_published_fault_becomes_exact_planes_in_the_same_place(folder, name):
    rupture, fault = read_rupture(folder / name), read_fault(folder / name, model=CRUST)
    shift = np.sqrt(sum((fault[axis] - rupture[axis]) ** 2 for axis in ("north", "east", "depth")))
    size = max(plane.size.max() for plane in planes_of(fault))
    assert shift.max() < 0.03 * size


def test_top_centres_are_moved_to_centres_and_swapped_headings_are_ignored(folder):
    rupture = read_rupture(folder / "s2005FUKUOKasan.fsp")
    # The header puts the hypocentre at the centre of column 6, row 7.
    at = rupture.isel(subfault=6 * 13 + 5)
    np.testing.assert_allclose([at["north"], at["east"], at["depth"]], [0, 0, 14e3], atol=120)
    assert at["rupture_time"] < 0.1
    assert rupture["corners"].sel(axis="depth").min() == pytest.approx(1000)


def test_centres_stay_centres(folder):
    first = read_rupture(folder / "usgs_kumamoto2016_us20005iis.fsp").isel(subfault=0)
    assert first["depth"] == pytest.approx(1402.9)
    assert (first["rake"], first["rupture_time"], first["rise_time"]) == (241.09, 19.0, 0.8)


def test_stray_letters_and_missing_rakes(folder):
    first = read_rupture(folder / "s2004PARKFI01CUST.fsp").isel(subfault=0)
    assert (first["rake"], first["rise_time"], first["rupture_time"]) == (136.8893, 1.1385, 8.2239)
    landers = read_rupture(folder / "s1992LANDER01COHE.fsp")
    assert set(landers["rake"].values) == {180.0}
    assert set(landers["subfault_length"].values) == {3000.0}


def test_negative_right_lateral_slip_is_left_lateral(folder):
    source = read_rupture(folder / "coulomb_source_receiver.inp").isel(subfault=0)
    assert source["rake"] == 0
    assert source["strike"] == pytest.approx(51.69, abs=0.01)
    assert source["rigidity"] == pytest.approx(32e9)


def test_a_fault_above_ground_is_cut_off_with_a_warning(folder):
    path = folder / "usgs_myanmar2025_multisegment.fsp"
    with pytest.warns(SrcxrWarning, match="1141 m above the ground"):
        assert read_rupture(path)["corners"].sel(axis="depth").min() == 0
    with pytest.warns(SrcxrWarning, match="cut off at the ground"):
        read_fault(path, model=CRUST, spacing=10e3)


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_file_that_is_cut_short_is_refused(folder, tmp_path, name):
    text = (folder / name).read_text()
    end = re.search(r"\n  2 ", text).start() if name.startswith("coulomb") else len(text) * 3 // 4
    for cut in (text[:end], text[:end].rpartition("\n")[0]):
        (tmp_path / name).write_text(cut)
        with pytest.raises(InputError, match=re.escape(name)):
            read_rupture(tmp_path / name)
