import numpy as np
import pytest

from srcxr.covariance import add_covariances, waveform_covariance
from srcxr.covariance.dataset import covariance_from_blocks, data_vector, dense_covariance
from srcxr.covariance.draws import random_data
from srcxr.covariance.repair import repaired
from srcxr.covariance.shifts import axcf, saxcf
from srcxr.covariance.whitening import whitener
from srcxr.errors import InputError, SrcxrWarning
from srcxr.geometry.stations import station_set
from srcxr.waveforms.dataset import waveform_set

TIME = np.arange(48.0)


def wavelets(time):
    envelope = np.exp(-(((time - 24) / 5) ** 2))
    return np.array([envelope * np.cos(w * time + w) for w in (0.5, 0.8, 1.1)])


def records():
    values = np.stack([wavelets(TIME), 2 * wavelets(TIME - 3)])
    values[1, 1] = np.nan
    stations = station_set("AB", north=[1e4, 2e4], east=[0, 0])
    return waveform_set(values, stations, time=TIME, quantity="displacement")


def test_the_axcf_is_the_thesis_double_integral():
    grid = (np.arange(200) + 0.5) / 200 - 0.5
    first = wavelets(TIME - 3.0 * grid[:, None])
    second = wavelets(TIME - 3.0 * grid[:, None] - 2.0 * grid[:, None, None]).mean(axis=1)

    def xcov(x, y):
        return x.T @ y / len(grid) - np.outer(x.mean(axis=0), y.mean(axis=0))

    matrix = axcf(wavelets(TIME), 3.0, 2.0)
    both_orders = (xcov(first[0], second[2]) + xcov(second[0], first[2])) / 2
    np.testing.assert_allclose(matrix[:48, 96:], both_orders, atol=1e-4)
    np.testing.assert_allclose(matrix[48:96, 48:96], xcov(first[1], first[1]), atol=1e-4)


def test_the_saxcf_is_the_axcfs_average_over_time():
    varying = axcf(wavelets(TIME), 3.0, 2.0).reshape(3, 48, 3, 48)
    stationary = saxcf(wavelets(TIME), 3.0, 2.0, 12.0)
    for lag in (-5, 0, 3):
        average = np.trace(varying, lag, axis1=1, axis2=3) / 12.0
        found = stationary.reshape(3, 48, 3, 48)[:, 20, :, 20 + lag]
        np.testing.assert_allclose(found, average, atol=1e-5)
    assert np.linalg.eigvalsh(stationary).min() > -1e-12


def test_the_axcf_is_repaired_and_says_by_how_much():
    with pytest.warns(SrcxrWarning, match="negative eigenvalues.*station"):
        covariance = waveform_covariance(records(), method="axcf", width=3.0, cross_share=2.0)
    values = np.linalg.eigvalsh(axcf(wavelets(TIME), 3.0, 6.0))
    share = -values[values < 0].sum() / values.sum()
    total = add_covariances(waveform_covariance(records(), method="saxcf", width=3.0), covariance)
    assert total.attrs["repairs"]["A"] == pytest.approx(share)
    assert total.attrs["method"] == "saxcf+axcf"
    assert [len(rows) for rows, _ in whitener(total, records()).blocks] == [144, 96]


def test_a_repair_is_bounded():
    with pytest.raises(InputError, match=r"Scene 3 is so far from positive definite.*Mend it"):
        repaired(np.array([[1.0, 1.5], [1.5, 1.0]]), "Scene 3", "Mend it.")


def test_random_data_have_the_covariance_even_if_it_is_singular():
    data = records()
    shared = covariance_from_blocks(
        data, [], factor=0.3 * data_vector(data)[:, None], method="gain"
    )
    own = waveform_covariance(data, method="acf", width=2.0, water_level=0)
    covariance = add_covariances(own, shared)
    draws = random_data(data, covariance, count=8000)
    assert draws.sel(station="B", component="E").isnull().all()
    vectors = draws.values.reshape(8000, -1)[:, np.isfinite(data.waveform.values.ravel())]
    expected = dense_covariance(covariance)
    np.testing.assert_allclose(np.cov(vectors.T), expected, atol=0.06 * expected.max())
    np.testing.assert_allclose(vectors.mean(axis=0), data_vector(data), atol=0.05)


def test_a_method_that_needs_a_source_says_where_it_belongs():
    with pytest.raises(InputError, match="model_errors=ModelErrors"):
        waveform_covariance(records(), method="acf+layers", width=1.0)
