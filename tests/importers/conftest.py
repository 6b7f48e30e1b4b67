import pytest

from tests.importers.town import Town


@pytest.fixture
def town(tmp_path):
    return Town(tmp_path)


@pytest.fixture(scope="session")
def raw(reference_data):
    return reference_data / "raw"
