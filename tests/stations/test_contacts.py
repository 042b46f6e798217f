"""A station's contacts: that they are exact, kept apart, and stale only when they must be."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import spraytrace
from spraytrace import SpraytraceError, SpraytraceWarning, query, set_stations
from tests.helpers import cli, events_study, planar_study, refused, snapshot, write_cabs

DRIVE_BY = {"car": [(0, -100, 0), (20, 100, 0), (40, -100, 0)], "far": [(0, 0, 900), (40, 9, 900)]}


def states(study):
    return dict(spraytrace.describe(study).stages["stage", "state"].iter_rows())


def wanderers(rng, scale):
    """Tracks with stops, pauses, and jumps of every length."""
    tracks = {}
    for node in range(6):
        times = np.cumsum(rng.choice([1, 30, 60, 200], 120, p=[0.1, 0.4, 0.45, 0.05]))
        places = rng.normal(size=(120, 2)) * rng.choice([0.1, 1, 3, 300], (120, 1)) * scale
        stops = np.flatnonzero(rng.random(119) < 0.3)
        places[stops + 1] = places[stops]
        tracks[f"n{node}"] = np.column_stack([times, places])
    return tracks


@pytest.mark.parametrize("middle", [None, (37.75, -122.4), (-16.8, 180.0), (89.9, 10.0)])
def test_a_stations_contacts_equal_those_of_a_node_parked_in_its_place(middle, study, tmp_path):
    rng = np.random.default_rng(1)
    scale = 60 if middle is None else 0.0005
    tracks, sites = wanderers(rng, scale), rng.normal(size=(4, 2)) * scale
    sites[0] = tracks["n0"][5, 1:] if abs(tracks["n0"][5, 1]) < 9 * scale else 0
    times = np.arange(0, 15_000, 100)
    for number, site in enumerate(sites, 1):
        tracks[f"parked{number}"] = np.column_stack([times, np.tile(site, (len(times), 1))])

    def placed(points):
        lat, lon = (points + middle).T
        return np.column_stack([lat.clip(max=90), (lon + 180) % 360 - 180])

    if middle is None:
        planar_study(study, {name: track.tolist() for name, track in tracks.items()})
    else:
        logs = {
            name: [
                (int(t), *p) for t, p in zip(rows[:, 0], placed(rows[:, 1:]).tolist(), strict=True)
            ]
            for name, rows in tracks.items()
        }
        spraytrace.ingest_trace(write_cabs(tmp_path / "logs", logs), study)
    spraytrace.derive_contacts(study, [20, 90])
    axes = ["x", "y"] if middle is None else ["lat", "lon"]
    set_stations(
        study, pl.DataFrame(sites if middle is None else placed(sites), axes, orient="row")
    )
    with spraytrace.connect(study) as sql:
        ours = sql.sql(
            "SELECT range_m, node, station, t_start, t_end FROM station_contacts "
            "WHERE node LIKE 'n%' ORDER BY ALL"
        ).pl()
        parked = sql.sql(
            "SELECT range_m, a AS node, replace(b, 'parked', 'S') AS station, t_start, t_end "
            "FROM contacts WHERE a LIKE 'n%' AND b LIKE 'parked%' ORDER BY ALL"
        ).pl()
    assert len(ours) > 500
    assert_frame_equal(ours, parked, abs_tol=1e-5, rel_tol=0)


def test_the_real_cabs_pass_a_station_as_they_pass_a_parked_cab(real_data, study, tmp_path):
    import tarfile

    logs = tmp_path / "logs"
    logs.mkdir()
    with tarfile.open(real_data / "cabspotting" / "cabspottingdata.tar.gz") as archive:
        cabs = (member for member in archive if "new_" in member.name)
        for _, member in zip(range(5), cabs, strict=False):
            (logs / member.name.rpartition("/")[2]).write_bytes(archive.extractfile(member).read())
    garage = {"zzz": [(t, 37.75139, -122.39507) for t in range(0, 2_200_000, 100)]}
    spraytrace.ingest_trace(write_cabs(logs, garage), study)
    spraytrace.derive_contacts(study, 20)
    set_stations(study, pl.DataFrame({"lat": [37.75139], "lon": [-122.39507]}))
    ours = query(study, "SELECT node, t_start, t_end FROM station_contacts WHERE node != 'zzz'")
    parked = query(study, "SELECT a AS node, t_start, t_end FROM contacts WHERE b = 'zzz'")
    assert len(ours) > 100
    assert_frame_equal(ours, parked, check_row_order=False, abs_tol=1e-4, rel_tol=0)


def test_a_pass_lasts_as_long_as_its_chord_and_a_new_range_reaches_the_stations(study):
    planar_study(study, DRIVE_BY)
    assert set_stations(study, pl.DataFrame({"x": [0], "y": [30]})).passes.is_empty()
    with pytest.warns(SpraytraceWarning, match="No two nodes"):
        spraytrace.derive_contacts(study, [50, 500])
    sql = "SELECT range_m, node, station, t_start, t_end FROM station_contacts ORDER BY ALL"
    assert query(study, sql).rows() == [
        (50, "car", "S1", 6, 14),
        (50, "car", "S1", 26, 34),
        (500, "car", "S1", 0, 40),
    ]
    assert set_stations(study).passes.rows() == [(50, "S1", 2, 1), (500, "S1", 1, 1)]
    assert (
        "At 50 m, no station is ever passed by 1 of the 2 nodes." in cli("stations", study).stdout
    )


def test_new_stations_make_stale_only_what_used_the_old_ones(served):
    options = {"budget": 2, "w": 1, "trials": 10, "range_m": 100}
    spraytrace.replay(served, name="plain", **options)
    spraytrace.replay(
        served, name="nodes", collector=query(served, "FROM nodes")["node"][0], **options
    )
    spraytrace.replay(served, name="fixed", collector="stations", **options)
    old, before = set_stations(served).sites, snapshot(served)
    set_stations(served, old.head(2))
    assert {name for name, state in states(served).items() if state != "current"} == {
        "replay/fixed"
    }
    kept = {path for path, digest in snapshot(served).items() if before.get(path) == digest}
    assert all(p in kept for p in before if "station" not in p.parts[-2:][0] and len(p.parts) > 1)
    with pytest.warns(SpraytraceWarning, match="replay/fixed: the stations have changed"):
        assert query(served, "SELECT count(*) FROM nodes").item() == 14


def test_damaged_stations_take_away_only_the_views_that_need_them(served):
    options = {"budget": 2, "w": 1, "trials": 10, "range_m": 100}
    spraytrace.replay(served, collector="stations", **options)
    next(served.glob("tables/stations-*/*.parquet")).unlink()
    assert query(served, "SELECT count(*) FROM nodes").item() == 14
    for view in ("stations", "station_contacts", "trials"):
        with pytest.raises(SpraytraceError, match=r"stations\.parquet is missing"):
            query(served, f"FROM {view}")
    spraytrace.replay(served, **options)
    assert query(served, "SELECT count(*) FROM trials").item() == 10
    assert len(set_stations(served, place=1, deadline="2h").sites) == 1


def test_a_new_trace_makes_the_stations_stale(served):
    spraytrace.simulate("cabs", served, nodes=5, duration="1d")
    spraytrace.derive_contacts(served, 100)
    assert states(served)["stations"] == "stale"
    with pytest.raises(SpraytraceError, match=r"stations .* are stale: the trace has changed"):
        spraytrace.replay(served, budget=2, collector="stations")
    with pytest.raises(SpraytraceError, match=r"no node 'S1'\. The stations .* are stale"):
        spraytrace.replay(served, budget=2, collector="S1")


@pytest.mark.parametrize(("site", "hinted"), [((8.5, 50.1), True), ((51, 9), False)])
def test_a_site_that_nobody_passes_gets_a_warning(site, hinted, study, tmp_path):
    track = [(0, 50.1, 8.499), (60, 50.1, 8.501)]
    spraytrace.ingest_trace(write_cabs(tmp_path / "logs", {"a": track, "b": track}), study)
    spraytrace.derive_contacts(study, 20)
    sites = pl.DataFrame(
        [("here", 50.1, 8.5), ("lost", *site)], ["name", "lat", "lon"], orient="row"
    )
    with pytest.warns(SpraytraceWarning, match=r"within 20 m of 1 station: lost\.") as caught:
        assert set_stations(study, sites).passes["contacts"].to_list() == [2, 0]
    assert ("of lost may be swapped" in str(caught[0].message)) == hinted


def test_what_cannot_have_stations_is_told_why(fleet, tmp_path):
    refused(cli("stations", fleet), "has no stations yet", "--place K")
    refused(cli("sql", fleet, "FROM station_contacts"), "has no stations yet")
    refused(cli("replay", fleet, "--budget", 2, "--collector", "stations"), "has no stations yet")
    ready = events_study(tmp_path / "ready", [("a", "b", 0, 5)])
    refused(
        cli("stations", ready, "--place", 1, "--deadline", 1), "no positions", "--collector A,B"
    )
