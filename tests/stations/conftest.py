import shutil

import pytest

import spraytrace


@pytest.fixture(scope="session")
def _fleet_with_stations(_small_fleet, tmp_path_factory):
    folder = shutil.copytree(_small_fleet, tmp_path_factory.mktemp("stations") / "study")
    busiest = spraytrace.query(
        folder,
        "SELECT round(lat, 3) AS lat, round(lon, 3) AS lon FROM fixes GROUP BY ALL "
        "ORDER BY count(*) DESC, 1, 2 LIMIT 3",
    )
    spraytrace.set_stations(folder, busiest)
    return folder


@pytest.fixture
def served(_fleet_with_stations, study):
    """The fleet of 14 cabs, with the stations S1, S2 and S3."""
    return shutil.copytree(_fleet_with_stations, study)
