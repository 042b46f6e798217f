import shutil

import pytest

import spraytrace
from tests.helpers import VECTORS


@pytest.fixture(scope="session")
def _thirty_nodes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("routers") / "study"
    spraytrace.ingest_trace(VECTORS / "routers-contacts.csv", folder, since=0)
    return folder


@pytest.fixture
def network(_thirty_nodes, study):
    """A fresh study of the nodes n00 to n29, which meet one pair at a time for 400,400 s."""
    return shutil.copytree(_thirty_nodes, study)
