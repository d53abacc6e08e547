import numpy as np
import pytest
from scipy import signal

from srcxr.errors import InputError
from srcxr.geometry.stations import station_set
from srcxr.waveforms.dataset import filter_response, waveform_set


def traces(time=(0.0, 0.5, 1.0), **options):
    stations = station_set(["A"], north=0, east=0)
    return waveform_set(np.zeros((1, 3, 3)), stations, time=time, quantity="velocity", **options)


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize(
    ("band", "corners", "kind"),
    [((0.05, 0.5), [0.05, 0.5], "band"), ((0, 0.5), 0.5, "low"), ((0.1, np.inf), 0.1, "high")],
)
def test_filter_is_scipys_analog_butterworth(band, corners, kind, order):
    omega = np.linspace(0, 8, 50)
    design = signal.butter(order, 2 * np.pi * np.array(corners), kind, analog=True)
    expected = signal.freqs(*design, omega)[1]
    causal = filter_response(traces(band=band, order=order), omega)[0]
    both_ways = filter_response(traces(band=band, order=order, zero_phase=True), omega)[0]
    np.testing.assert_allclose(causal, expected, atol=1e-12)
    np.testing.assert_allclose(both_ways, np.abs(expected) ** 2, atol=1e-12)


def test_refuses_an_upside_down_band_and_uneven_times():
    with pytest.raises(InputError, match="low < high"):
        traces(band=(0.5, 0.05))
    with pytest.raises(InputError, match="evenly spaced"):
        traces(time=(0.0, 0.5, 1.2))
