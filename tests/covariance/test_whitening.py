import numpy as np
import pytest
import xarray as xr

from srcxr.covariance import add_covariances, waveform_covariance
from srcxr.covariance.dataset import covariance_from_blocks, data_vector, dense_covariance
from srcxr.covariance.scale import estimate_variance_scale
from srcxr.covariance.whitening import whitener
from srcxr.errors import InputError
from tests.covariance.test_waveforms import records


@pytest.fixture
def data():
    values = np.random.default_rng(0).normal(size=(3, 3, 8))
    values[1, 2] = np.nan
    return records(values)


@pytest.fixture
def covariance(data):
    rng = np.random.default_rng(1)
    root = rng.normal(size=(4, 4))
    shared = covariance_from_blocks(
        data, [([40, 3, 17, 9], root @ root.T)], factor=rng.normal(size=(64, 2)), method="shared"
    )
    return add_covariances(waveform_covariance(data, method="acf", width=1.0), shared)


def test_whitening_inverts_blocks_plus_low_rank(data, covariance):
    dense, white = dense_covariance(covariance), whitener(covariance, data)
    np.testing.assert_allclose(white.apply_transpose(white.apply(dense)), np.eye(64), atol=1e-10)
    assert white.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])


def test_data_are_paired_by_label_and_zero_weight_is_leaving_out(data, covariance):
    vector, kept = data_vector(data), np.r_[0:24, 40:64]
    part = dense_covariance(covariance)[np.ix_(kept, kept)]
    weighted = data.assign_coords(
        weight=(("station", "component"), np.outer([1.0, 0, 1], np.ones(3)))
    )
    for same in (data.sel(station=["S2", "S0"], component=["Z", "N", "E"]), weighted):
        white = whitener(covariance, same)
        misfit = (white.apply(data_vector(same)) ** 2).sum()
        assert misfit == pytest.approx(vector[kept] @ np.linalg.solve(part, vector[kept]))
        assert white.log_determinant == pytest.approx(np.linalg.slogdet(part)[1])


def test_survives_zarr(data, covariance, tmp_path):
    covariance.to_zarr(tmp_path / "c.zarr", consolidated=False)
    stored = xr.open_zarr(tmp_path / "c.zarr", consolidated=False)
    assert whitener(stored, data).log_determinant == whitener(covariance, data).log_determinant


def test_one_large_block_does_not_pad_the_others():
    offsets = xr.Dataset({"offset": ("point", np.zeros(300))})
    blocks = [(np.arange(200), np.eye(200)), *(([i], [[4.0]]) for i in range(200, 300))]
    covariance = covariance_from_blocks(offsets, blocks, method="scene")
    assert covariance.packed.size == 200 * 201 // 2 + 100
    assert whitener(covariance, offsets).log_determinant == pytest.approx(100 * np.log(4))


def test_missing_data_and_singular_blocks_are_named(data):
    with pytest.raises(InputError, match=r"lacks 24 of the data, first S2 N"):
        whitener(waveform_covariance(data.isel(station=[0, 1]), width=1.0), data)
    with pytest.raises(InputError, match="not positive definite at S0 N"):
        whitener(waveform_covariance(data, method="acf", width=0.1, water_level=0), data)


@pytest.mark.parametrize("repeats", [1, 6])
def test_variance_scale_counts_repeated_evidence(repeats):
    rng = np.random.default_rng(2)
    change, residual = np.repeat(rng.normal(size=(2, 20000)), repeats, axis=1)
    units = np.arange(len(change)) // (10 * repeats)
    value, low, high = estimate_variance_scale(change, residual, units, rng)
    assert value == pytest.approx(repeats, rel=0.1)
    assert low <= value <= high < 1.25 * repeats
