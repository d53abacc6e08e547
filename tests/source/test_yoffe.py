import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from srcxr.source.yoffe import yoffe_duration, yoffe_peak, yoffe_rate, yoffe_spectrum

times = st.floats(0.1, 10.0)


def test_matches_psi(reference_data):
    table = pd.read_csv(reference_data / "reference/psi/yoffe.csv")
    for _, case in table.groupby("case"):
        ours = yoffe_rate(case.time_s - case.rupture_time_s, case.rise_time_s, case.peak_time_s)
        expected = case.slip_rate_per_s.to_numpy()
        assert np.abs(ours - expected).max() < 1e-4 * expected.max()


@given(times, times)
def test_spectrum_area_and_peak_agree_with_the_rate(rise, peak):
    time = np.linspace(0, yoffe_duration(rise, peak), 20001)
    rate = yoffe_rate(time, rise, peak)
    omega = np.array([0.0, 0.7, 2.5 - 0.1j])
    transform = np.trapezoid(rate * np.exp(-1j * omega[:, None] * time), time)
    assert transform[0] == pytest.approx(1, abs=1e-5)
    np.testing.assert_allclose(yoffe_spectrum(omega, rise, peak), transform, atol=1e-5)
    assert yoffe_peak(rise, peak) == pytest.approx(rate.max(), rel=1e-4)


def test_is_zero_outside_its_duration():
    assert not yoffe_rate([-1.0, 0.0, 6.0, 500.0], 4.0, 1.0).any()
