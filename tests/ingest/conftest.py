import pytest

from tests.ingest.samples import Ingest


@pytest.fixture
def ingest(tmp_path):
    return Ingest(tmp_path)
