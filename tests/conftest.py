import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent


_SHARED = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("seeded", derandomize=True, max_examples=100, **_SHARED)
settings.register_profile("thorough", derandomize=False, max_examples=3000, **_SHARED)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


@pytest.fixture(scope="session")
def real_data():
    """The folder of real public traces, which are no part of the project."""
    folder = Path(os.environ.get("SPRAYTRACE_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real traces are absent: point SPRAYTRACE_DATA at them (data/README.md)")
    return folder


@pytest.fixture
def study(tmp_path):
    """Where a test's study goes."""
    return tmp_path / "study"


@pytest.fixture(scope="session")
def _small_fleet(tmp_path_factory):
    import spraytrace

    folder = tmp_path_factory.mktemp("fleet") / "study"
    spraytrace.simulate("cabs", folder, nodes=14, duration="3d")
    spraytrace.derive_contacts(folder, [100, 300])
    return folder


@pytest.fixture
def fleet(_small_fleet, study):
    """A fresh study of 14 synthetic cabs over 3 days, with contacts at 100 and 300 m."""
    return shutil.copytree(_small_fleet, study)


@pytest.fixture
def quick_figures(monkeypatch):
    """Draws a report's figures and writes their numbers, but skips the slow PDF, PNG and SVG."""
    from spraytrace.report import rendering

    monkeypatch.setattr(rendering, "thread_count", lambda: 1)
    monkeypatch.setattr(rendering, "print_canvas", lambda *_: b"")
