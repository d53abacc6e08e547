import numpy as np
import pytest
from scipy import stats

from srcxr.errors import InputError
from srcxr.source.point import onset_times, point_source, rate_spectra

TENSOR = [1.0, -1.0, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("shape", "rate"),
    [
        ("gaussian", stats.norm(3, 0.5)),
        ("triangle", stats.triang(0.5, 2.5, 1)),
        ("boxcar", stats.uniform(2.5, 1)),
    ],
)
def test_spectra_are_the_transforms_of_the_rates(shape, rate):
    source = point_source(TENSOR, depth=1e3, time=3, shape=shape, width=0.5)
    omega, time = np.array([0, 1.0, 7.0]) - 0.1j, (np.arange(6000) + 0.5) * 1e-3
    expected = np.exp(-1j * np.outer(omega, time)) @ rate.pdf(time) * 1e-3
    np.testing.assert_allclose(rate_spectra(source, omega)[0], expected, atol=1e-5)
    assert rate.cdf(onset_times(source)) < 1e-6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tensor": np.eye(3)}, "six values"),
        ({"tensor": [np.nan] * 6}, "tensor is not finite"),
        ({"depth": -5}, "above ground"),
        ({"north": [1, 2]}, "2 values for 1 tensors"),
        ({"width": -1}, "width is negative"),
        ({"shape": "gauss"}, "Did you mean 'gaussian'"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        point_source(**{"tensor": TENSOR, "depth": 1e3} | options)
