import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from srcxr.source.spline import slip_spline, spline_covariances, spline_field


@pytest.mark.parametrize(("segment", "shape"), [(1, (9, 9)), (2, (17, 9))])
def test_matches_psi(reference_data, segment, shape):
    folder, own = reference_data / "reference/psi", f"segment == {segment}"
    points = pd.read_csv(folder / "model_spline_points.csv").query(f"{own} and kind != 'edge'")
    subfaults = pd.read_csv(folder / "model_subfaults.csv").query(own)
    spline = slip_spline(2e3 * np.array(shape), shape, top_free=False)
    rows = [1e3 * points.along_strike_km, 18e3 - 1e3 * points.up_dip_km, points.slip_m]
    slip = np.maximum(spline_field(spline, np.array([rows])), 0).reshape(shape[::-1])
    # The files round positions to 1e-7 m and slip to 1e-11 m.
    np.testing.assert_allclose(slip[::-1].ravel(), subfaults.slip_m, rtol=0, atol=1e-10)


@given(st.integers(3, 20), st.integers(3, 10), st.floats(20, 2e4), st.booleans())
def test_kernel_is_positive_definite_and_interpolates(n_strike, n_dip, cell, top_free):
    shape = (n_strike, n_dip)
    spline = slip_spline(cell * np.array(shape), shape, top_free=top_free)
    assert np.linalg.eigvalsh(spline_covariances(spline, spline.centres)[0]).min() > 0
    points = np.full((1, 3, 4), np.nan)
    points[0, :2, :2], points[0, 2, :2] = spline.centres[:, [0, -1]], (1.5, -0.5)
    np.testing.assert_allclose(spline_field(spline, points)[0, [0, -1]], (1.5, -0.5), atol=1e-6)
