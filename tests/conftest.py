import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real records and other programs' outputs, which we may not ship."""
    folder = os.environ.get("SRCXR_REFERENCE_DATA")
    if folder and Path(folder).is_dir():
        return Path(folder)
    if os.environ.get("SRCXR_REQUIRE_ALL"):
        pytest.fail("SRCXR_REFERENCE_DATA does not name the reference data folder")
    pytest.skip("set SRCXR_REFERENCE_DATA to the reference data folder")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the tests' Green's functions out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SRCXR_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_is_heard():
    """A shell's background job ignores Ctrl-C, and so would every process that it starts."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)
