import numpy as np
import pytest
import xarray as xr
from distributed import Client, Lock

from srcxr.io.netcdf import netcdf_bytes, open_netcdf, save_bytes


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_file_is_written_without_the_locks_of_an_open_client(tmp_path, monkeypatch):
    monkeypatch.setattr(Lock, "acquire", lambda *_, **__: pytest.fail("asked for a lock"))
    dataset = xr.Dataset({"slip": ("subfault", np.arange(6.0))})
    with Client(
        processes=False, n_workers=1, dashboard_address=None, protocol="tcp", host="127.0.0.1"
    ):
        save_bytes(tmp_path / "a.nc", netcdf_bytes(dataset.chunk(2)))
    with open_netcdf(tmp_path / "a.nc") as back:
        xr.testing.assert_equal(back, dataset)
