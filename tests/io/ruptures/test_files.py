import json

import numpy as np
import obspy
import pytest
import xarray as xr

from srcxr.errors import InputError, SrcxrWarning
from srcxr.geometry.fault import join_segments, segment_names
from srcxr.geometry.frame import to_geographic
from srcxr.geometry.mesh import triangular_fault
from srcxr.geometry.planar import planar_fault
from srcxr.io.ruptures.files import read_rupture, write_rupture
from srcxr.io.ruptures.planes import read_fault
from srcxr.schema.seismic import FAULT
from srcxr.source.tensor import double_couple
from srcxr.source.yoffe import yoffe_rate
from tests.greens.cases import CRUST

ORIGIN = (-52.0, 179.9)  # far south, and across the date line
ENDINGS = ["fsp", "srf", "param", "inp", "geojson", "vtk", "csv", "nc"]


def with_slip(fault):
    random, count = np.random.default_rng(5), fault.sizes["subfault"]
    ranges = {
        "slip": (-1, 4),
        "rake": (130, 230),
        "rupture_time": (0, 9),
        "rise_time": (2, 3),
        "peak_time": (0.4, 0.9),
    }
    fields = {
        name: ("subfault", random.uniform(*ends, count).clip(0)) for name, ends in ranges.items()
    }
    return fault.assign(fields)


def two_segments(names=("North branch", "=1+1, b")):
    shared = {"rake": 180, "width": 9e3, "model": CRUST, "origin": ORIGIN}
    first = {"strike": 205, "dip": 72, "length": 12e3, "anchor": (0, 0, 6e3), "shape": (4, 3)}
    second = {"strike": 0, "dip": 90, "length": 20e3, "anchor": (9e3, 30e3, 4.5e3), "shape": (5, 2)}
    planes = [
        planar_fault(name=name, **own, **shared)
        for name, own in zip(names, (first, second), strict=True)
    ]
    return with_slip(join_segments(planes))


def triangles():
    vertices = [[0, 0, 1e3], [4e3, 0, 1e3], [0, 2e3, 4e3], [4e3, 3e3, 4e3], [0, 1e3, 7e3]]
    faces = [[0, 1, 2], [1, 3, 2], [2, 3, 4]]
    return with_slip(
        triangular_fault(vertices, faces, rake=90, strike=0, model=CRUST, origin=ORIGIN)
    )


def through(rupture, path, **options):
    write_rupture(rupture, path)
    return read_rupture(path, **options)


def tensors(rupture):
    potency = rupture["slip"] * rupture["area"]
    return double_couple(rupture["strike"], rupture["dip"], rupture["rake"], potency)


def assert_same_sources(found, rupture):
    for axis in ("north", "east", "depth"):
        np.testing.assert_allclose(found[axis], rupture[axis], atol=0.5)
    np.testing.assert_allclose(tensors(found), tensors(rupture), atol=2e-4 * tensors(rupture).max())
    moments = [(r["slip"] * r["area"] * r["rigidity"]).sum() for r in (found, rupture)]
    np.testing.assert_allclose(*moments, rtol=1e-5)


@pytest.mark.parametrize("ending", ENDINGS)
def test_segments_with_variable_rake_survive(tmp_path, ending):
    rupture = two_segments()
    found = through(rupture, tmp_path / f"model.{ending}", origin=ORIGIN)
    assert_same_sources(found, rupture)
    for name in ("slip", "rake", "along_strike", "down_dip"):
        np.testing.assert_allclose(found[name], rupture[name], rtol=1e-4, atol=1e-4)
    corners = [np.sort(r["corners"].values, axis=1) for r in (found, rupture)]
    np.testing.assert_allclose(*corners, atol=1.0)
    assert segment_names(found) == (["1", "2"] if ending == "param" else segment_names(rupture))
    if ending != "inp":
        slipping = rupture["slip"].values > 0
        for name in ("rupture_time", "rise_time", "peak_time"):
            tolerance = 0.02 if ending == "srf" else 1e-5
            np.testing.assert_allclose(
                found[name][slipping], rupture[name][slipping], rtol=tolerance
            )


@pytest.mark.parametrize("ending", ["fsp", "srf", "param", "inp", "csv"])
def test_a_static_model_stays_static(tmp_path, ending, recwarn):
    rupture = two_segments().drop_vars(["rupture_time", "rise_time", "peak_time"])
    found = through(rupture, tmp_path / f"model.{ending}", origin=ORIGIN)
    assert_same_sources(found, rupture)
    assert set(found.data_vars) == {"slip", "rake"}


@pytest.mark.parametrize("ending", ["srf", "geojson", "vtk", "csv", "nc"])
def test_triangles_survive(tmp_path, ending):
    rupture = triangles()
    assert rupture["dip"].max() > 90
    found = through(rupture, tmp_path / f"mesh.{ending}")
    order = [np.abs(found["slip"].values - slip).argmin() for slip in rupture["slip"].values]
    assert_same_sources(found.isel(subfault=order), rupture)
    assert found.sizes["corner"] == (4 if ending == "srf" else 3)


@pytest.mark.parametrize("ending", ["fsp", "param", "inp"])
def test_formats_of_rectangles_refuse_triangles(tmp_path, ending):
    with pytest.raises(InputError, match="only rectangles"):
        write_rupture(triangles(), tmp_path / f"mesh.{ending}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("ending", ["fsp", "srf", "param", "inp"])
def test_a_dip_past_the_vertical_is_written_from_the_other_side(tmp_path, ending):
    rupture = two_segments().isel(subfault=slice(12))
    turned = rupture.assign(strike=rupture.strike - 180, dip=180 - rupture.dip, rake=-rupture.rake)
    turned = turned.assign_coords(along_strike=12e3 - rupture["along_strike"])
    assert_same_sources(through(turned, tmp_path / f"a.{ending}", origin=ORIGIN), rupture)


def test_another_frame_keeps_places_and_bearings_on_the_earth(tmp_path):
    elsewhere = (-51.0, 178.0)
    rupture = two_segments()
    moved = through(rupture, tmp_path / "a.csv", origin=elsewhere)
    places = [
        to_geographic(r["north"], r["east"], o) for r, o in ((moved, elsewhere), (rupture, ORIGIN))
    ]
    np.testing.assert_allclose(*places, atol=1e-8)
    north, east, _ = (moved["corners"][0, 1] - moved["corners"][0, 0]).values
    assert abs(np.degrees(np.arctan2(east, north)) % 360 - moved["strike"][0]) < 0.02
    assert abs(moved["strike"][0] - rupture["strike"][0]) > 1


def test_obspy_reads_the_point_sources(tmp_path):
    rupture = two_segments().assign_attrs(origin_time="2016-04-16T01:25:05.5+09:00")
    write_rupture(rupture, tmp_path / "CMTSOLUTION")
    events = obspy.read_events(tmp_path / "CMTSOLUTION", format="CMTSOLUTION")
    slipping = rupture.isel(subfault=rupture["slip"].values > 0)
    assert len(events) == slipping.sizes["subfault"]
    first, event = slipping.isel(subfault=0), events[0]
    tensor = event.focal_mechanisms[0].moment_tensor.tensor
    found = [tensor[f"m_{name}"] for name in ("rr", "tt", "pp", "rt", "rp", "tp")]
    expected = tensors(first) * first["rigidity"].item()
    np.testing.assert_allclose(found, expected, atol=3e-3 * np.abs(expected).max())
    time = np.linspace(0, 6, 6001)
    rate = yoffe_rate(time, first["rise_time"].item(), first["peak_time"].item())
    delay = event.preferred_origin().time - obspy.UTCDateTime("2016-04-15T16:25:05.5")
    assert delay == pytest.approx(first["rupture_time"].item() + time @ rate / rate.sum(), abs=1e-3)


def test_srf_rates_add_up_to_the_slip_in_centimetres(tmp_path):
    rupture = two_segments()
    write_rupture(rupture, tmp_path / "a.srf")
    words = (tmp_path / "a.srf").read_text().split("POINTS")[1].split()[1:]
    dt, slip, count = float(words[7]), float(words[11]), int(words[12])
    assert slip == pytest.approx(100 * rupture["slip"][0].item())
    assert dt * np.array(words[17 : 17 + count], dtype=float).sum() == pytest.approx(slip, rel=1e-5)


def test_geojson_rings_are_closed_anticlockwise_and_unbroken_by_the_date_line(tmp_path):
    write_rupture(two_segments(), tmp_path / "a.geojson")
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    rings = np.array([feature["geometry"]["coordinates"][0] for feature in features])
    assert (rings[:, 0] == rings[:, -1]).all()
    assert np.ptp(rings[..., 0]) < 1
    x, y = np.moveaxis((rings - rings[:, :1])[:12, :, :2], -1, 0)
    assert ((x[:, :-1] * y[:, 1:] - x[:, 1:] * y[:, :-1]).sum(axis=1) > 0).all()


def test_names_stay_text(tmp_path):
    write_rupture(two_segments(), tmp_path / "a.csv")
    assert '"\'=1+1, b"' in (tmp_path / "a.csv").read_text()
    awkward = two_segments(("a\n% SEGMENT # 9", "DIP = 3 SCALARS #"))
    for ending in ("fsp", "srf", "inp", "vtk"):
        assert_same_sources(through(awkward, tmp_path / f"a.{ending}"), awkward)


def test_a_typed_table_needs_only_places_sizes_and_slip(tmp_path):
    (tmp_path / "a.csv").write_text(
        "Lat;Lon;Depth (km);Strike;Dip;Length (km);Width (km);Slip (cm);Rake\n"
        "33,0;131,0;5;0;90;11,1;4;150;180\n33,1;131,0;5;0;90;11,1;4;50;170\n"
    )
    rupture = read_rupture(tmp_path / "a.csv", model=CRUST)
    np.testing.assert_allclose(rupture["slip"], [1.5, 0.5])
    np.testing.assert_allclose(rupture["north"], [0, 11090], atol=5)
    np.testing.assert_allclose(rupture["rigidity"], 2700 * 3500**2)


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("content", [b"", b"hello\n", b"% a\n1 2 3\n", b"{}", b"2.0\nPOINTS 9e9\n"])
def test_what_is_no_such_file_is_refused(tmp_path, ending, content):
    (tmp_path / f"a.{ending}").write_bytes(content)
    with pytest.raises(InputError, match=f"a.{ending}"):
        read_rupture(tmp_path / f"a.{ending}")


def test_a_written_fault_is_read_back_as_geometry(tmp_path):
    rupture = two_segments()
    write_rupture(rupture, tmp_path / "a.fsp")
    fault = read_fault(tmp_path / "a.fsp", model=CRUST)
    for name in FAULT.variables.keys() - {"segment", "reference_rake", "strike"}:
        np.testing.assert_allclose(fault[name], rupture[name], rtol=1e-4, atol=0.5)
    assert np.abs(fault["reference_rake"] % 360 - 180).max() < 20
    assert read_fault(tmp_path / "a.fsp", model=CRUST, spacing=1e3).sizes["subfault"] == 32 * 9


def test_a_rupture_with_no_place_on_earth_is_written_with_a_warning(tmp_path):
    rupture = two_segments().drop_attrs(deep=False)
    with pytest.warns(SrcxrWarning, match="0 N, 0 E"):
        write_rupture(rupture, tmp_path / "a.fsp")
    write_rupture(rupture, tmp_path / "a.fsp", origin=(10.0, 20.0))
    assert read_rupture(tmp_path / "a.fsp").attrs["origin_longitude"] == 20.0


def test_bad_requests_to_write_are_refused(tmp_path):
    rupture = two_segments()
    draws = rupture.assign(slip=rupture["slip"] * xr.DataArray([1, 2], dims="step"))
    for model, name, message in [
        (rupture, "a.shp", r"one of \.fsp"),
        (rupture, "missing/a.fsp", "cannot be written"),
        (draws, "a.fsp", "several models, over step"),
        (rupture.assign(slip=rupture["slip"] * np.nan), "a.fsp", "missing values in slip"),
        (rupture.drop_vars("slip"), "a.fsp", "lacks"),
    ]:
        with pytest.raises(InputError, match=message):
            write_rupture(model, tmp_path / name)
