import numpy as np
import pandas as pd
import pytest
import xarray as xr

from srcxr.covariance import waveform_covariance
from srcxr.covariance.dataset import blocks_of, data_vector, dense_covariance
from srcxr.covariance.shifts import acf, sacf
from srcxr.covariance.whitening import whitener
from srcxr.errors import InputError
from srcxr.geometry.stations import station_set
from srcxr.schema.seismic import FAULT
from srcxr.waveforms.dataset import waveform_set


def records(values, north=None, east=None, names=None, dt=0.4, start=0.0):
    count = len(values)
    stations = station_set(
        names or [f"S{i}" for i in range(count)],
        north=np.linspace(10e3, 50e3, count) if north is None else north,
        east=np.zeros(count) if east is None else east,
    )
    time = start + dt * np.arange(values.shape[-1])
    return waveform_set(values, stations, time=time, quantity="displacement")


def assert_close(found, expected, share):
    assert np.abs(found - expected).max() <= share * np.abs(expected).max()


@pytest.fixture(scope="module")
def psi(reference_data):
    return np.load(reference_data / "reference/psi/covariance.npz")


@pytest.fixture(scope="module")
def kumamoto(reference_data):
    folder = reference_data / "kumamoto2016"
    table = pd.read_csv(folder / "stations.csv").query("used == 1")
    samples = pd.read_csv(folder / "displacement.csv")
    values = np.array([[samples[f"{s}_{c}_m"] for c in "NEZ"] for s in table.station])
    data = records(values, table.north_km * 1e3, table.east_km * 1e3, list(table.station))
    centres = pd.read_csv(folder / "subfaults.csv")
    fault = xr.Dataset(
        {
            name: (v.dims, np.zeros((234, 4, 3)[: len(v.dims)]))
            for name, v in FAULT.variables.items()
        }
    ).assign(north=("subfault", centres.north_km * 1e3), east=("subfault", centres.east_km * 1e3))
    return data, waveform_covariance(data, fault=fault, whole_samples=True), table


@pytest.mark.parametrize("case", range(3))
def test_whole_sample_functions_match_psi(psi, case):
    trace, width = psi["displacement_m"][case], psi["window_samples"][case]
    assert_close(acf(trace, width, whole_samples=True), psi["acf_m2"][case], 1e-13)
    found = sacf(trace, width, psi["sacf_duration_samples"], whole_samples=True, taper=True)
    assert_close(found, psi["sacf_m2"][case], 1e-11)


def test_kumamoto_widths_water_level_and_whitening_match_psi(psi, kumamoto, reference_data):
    data, covariance, table = kumamoto
    np.testing.assert_allclose(list(covariance.attrs["width"].values()), table.acf_window_s)
    names = [f"{s}_{c}" for s in data.station.values for c in "NEZ"]
    white, blocks = whitener(covariance, data), blocks_of(covariance)
    for case, name in enumerate(psi["trace"]):
        assert_close(blocks[names.index(name)][1], psi["acf_with_water_level_m2"][case], 2e-7)
        assert_close(white.blocks[names.index(name)][1], psi["whitening_per_m"][case], 2e-7)
    expected = pd.read_csv(reference_data / "reference/psi/kumamoto_standardized_data.csv")
    standardised = white.apply(data_vector(data))
    assert_close(standardised, expected[names].to_numpy().T.ravel(), 1e-6)
    assert standardised @ standardised == pytest.approx(16676.94, abs=0.01)


@pytest.mark.parametrize("width", [0.3, 1.0, 2.5, 7.7])
def test_acf_of_a_sine_has_its_closed_form_at_any_width(width):
    omega, time = 0.6 * np.pi, np.arange(101)
    mean = np.sinc(omega * width / 2 / np.pi) * np.sin(omega * time)
    product = np.cos(omega * (time[:, None] - time))
    product -= np.sinc(omega * width / np.pi) * np.cos(omega * (time[:, None] + time))
    expected = product / 2 - np.outer(mean, mean)
    assert_close(acf(np.sin(omega * time), width)[5:-5, 5:-5], expected[5:-5, 5:-5], 1e-10)


@pytest.mark.parametrize("width", [0.4, 3.3])
def test_sacf_is_the_acf_summed_along_its_diagonals(width):
    time = np.arange(120.0) - 60
    trace = np.exp(-((time / 9) ** 2)) * np.sin(0.8 * time)
    full = acf(trace, width)
    assert_close(sacf(trace, width, 20)[0], [full.trace(k) / 20 for k in range(120)], 1e-9)


def test_default_sacf_has_no_negative_eigenvalue_where_the_tapered_one_has(psi):
    def least(**options):
        spectra = [np.linalg.eigvalsh(sacf(u, 4, 38, **options)) for u in psi["displacement_m"]]
        return min(values[0] / values[-1] for values in spectra)

    assert least() > -1e-14
    assert least(whole_samples=True, taper=True) < -1e-6


def test_point_source_rule():
    data = records(np.random.default_rng(0).normal(size=(2, 3, 30)))
    covariance = waveform_covariance(data, source=(0, 0, 9e3), width={"S1": 0.1})
    assert covariance.attrs["method"] == "sacf"
    assert covariance.attrs["water_level"] == 0.1
    assert covariance.attrs["width"] == pytest.approx({"S0": 0.4, "S1": 0.1})


def test_noise_covariance_recovers_a_lag_between_components_and_adds_to_others():
    rng = np.random.default_rng(1)
    quiet = rng.normal(size=(1, 3, 20000))
    quiet[0, 1] = 2 * np.roll(quiet[0, 0], 1)
    data, noise = records(rng.normal(size=(1, 3, 5))), records(quiet)
    matrix = dense_covariance(waveform_covariance(data, method="noise", noise=noise))
    np.testing.assert_allclose(matrix[5:10, :5], 2 * np.eye(5, k=-1), atol=0.08)
    both = waveform_covariance(data, method="noise+diagonal", noise=noise, sigma=3.0)
    np.testing.assert_allclose(dense_covariance(both), matrix + 9 * np.eye(15))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "sacv"}, "Did you mean 'sacf'"),
        ({}, "no time-shift width"),
        ({"width": -1}, "above zero"),
        ({"width": 1e6}, "far longer"),
        ({"width": {"S9": 1}}, "S9"),
        ({"width": 1, "water_level": -1}, "water_level"),
        ({"method": "noise"}, "samples of noise"),
        ({"source": (1,)}, "north, east"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        waveform_covariance(records(np.ones((2, 3, 30))), **options)
