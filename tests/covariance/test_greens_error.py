import numpy as np
import pytest
from scipy import signal

from srcxr.covariance.greens_error import fit_greens_error
from srcxr.covariance.tractions import traction_errors
from srcxr.errors import InputError
from srcxr.geometry.medium import rigidity_at
from srcxr.greens import synthesize
from srcxr.source.point import point_source
from srcxr.source.tensor import double_couple
from srcxr.waveforms.dataset import waveform_set
from tests.covariance.planted import planted_tractions, scattered
from tests.inversion.cmt.events import MODEL, STATIONS

FREQUENCY = np.arange(1, 31) / 60


@pytest.mark.parametrize("power", [0.0, 1.0])
@pytest.mark.parametrize("statistic", ["median", "mean"])
def test_a_planted_covariance_is_recovered(power, statistic):
    rng = np.random.default_rng(0)
    lengths = 4e3 * (FREQUENCY / 0.25) ** -power
    tractions = planted_tractions(scattered(60, rng), FREQUENCY, lengths, [1, 2, 3], rng)
    error = fit_greens_error(tractions, statistic=statistic).sel(station="A")
    expected = 4e3 * (error.frequency / 0.25) ** -power
    np.testing.assert_allclose(error.length[2:], expected[2:], rtol=0.25)
    np.testing.assert_allclose(error.variance.mean("frequency"), [1, 4, 9], rtol=0.25)
    assert error.separation[0] == 0
    assert error.pairs.values.tolist() == [60] + [177] * 10


def test_missing_records_leave_the_rest_usable():
    rng = np.random.default_rng(0)
    tractions = planted_tractions(scattered(60, rng), FREQUENCY, [4e3] * 30, [1, 1, 1], rng)
    tractions.traction_error[::3] = np.nan
    tractions.traction_error[:, :, 1] = np.nan
    tractions.traction_error[..., :3] = np.nan
    error = fit_greens_error(tractions)
    assert error.variance.sel(component="E").isnull().all()
    np.testing.assert_allclose(error.length, 4e3, rtol=0.25)
    with pytest.raises(InputError, match="use assumed_greens_error"):
        fit_greens_error(tractions.isel(event=slice(6)))


@pytest.mark.parametrize("quantity", ["displacement", "acceleration"])
def test_a_traction_error_is_the_misfit_in_velocity_over_the_potency(quantity):
    """The planted error is an impulse of velocity 7 s after each source, 2e-9 m for each m3."""
    time, band = 0.1 * np.arange(600), (0.1, 0.4)
    top, bottom = signal.butter(2, 2 * np.pi * np.array(band), "bandpass", analog=True)
    stations = STATIONS.sel(station=["A"])
    like = waveform_set(
        np.zeros((1, 3, 600)), stations, time=time, quantity="displacement", band=band, order=2
    )
    records, sources = {}, {}
    events = {"one": (1e14, 1e3, 60, 0), "two": (5e14, 6e3, 50, 20), "other": (1e14, 6e3, -60, 0)}
    for name, (moment, depth, rake, late) in events.items():
        sources[name] = point_source(
            double_couple(40, 60, rake, moment), depth=depth, time=late / 10
        )
        error = np.pad(signal.step((top, bottom), T=time)[1], (70 + late, 0))[:600]
        error *= 2e-9 * moment / rigidity_at(MODEL, depth)
        own = like.assign_attrs(quantity=quantity)
        if quantity == "acceleration":
            error = np.fft.irfft(
                np.fft.rfft(error) * -((2 * np.pi * np.fft.rfftfreq(600, 0.1)) ** 2)
            )
        own = synthesize(sources[name], stations, MODEL, like=own)
        records[name] = own.assign(waveform=own.waveform + error)
    found = traction_errors(records, sources, MODEL, mechanism=(40, 60, 60))
    assert found.attrs["left_out"] == ["other"]
    np.testing.assert_allclose(found.frequency, np.arange(6, 25) / 60)
    expected = 2e-9 * np.exp(-2j * np.pi * 7.0 * found.frequency)
    np.testing.assert_allclose(found.traction_error / expected, 1, atol=0.02)

    moved = records["two"].assign_coords(north=records["two"].north + 5e3)
    with pytest.raises(InputError, match="Station A is at another place for event two"):
        traction_errors(records | {"two": moved}, sources, MODEL)
