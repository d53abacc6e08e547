import pytest

from tests.study.small import write_small_study


@pytest.fixture
def study_file(tmp_path):
    return write_small_study(tmp_path / "quake")
