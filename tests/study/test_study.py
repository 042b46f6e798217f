"""The folder: whole stages, staleness, and the views over it."""

import json
import shutil
from datetime import datetime

import polars as pl
import pyarrow.parquet as pq
import pytest

import spraytrace
from spraytrace import SpraytraceError, describe, query
from spraytrace.contacts import stage as contacts_stage
from spraytrace.study.editor import edit_study
from spraytrace.study.folder import Study
from spraytrace.study.kinds.registry import table_schema
from spraytrace.trials import stage as replay_stage
from tests.helpers import events_study, planar_study, rows_of, snapshot, write_cabs

CONTRACT = {
    "nodes": "node fixes active_seconds",
    "fixes": "node t lat lon occupied",
    "segments": "node t_start t_end lat_start lon_start lat_end lon_end",
    "gaps": "node t_start t_end reason",
    "contacts": "range_m a b t_start t_end duration lat lon",
    "trials": "replay range_m budget w recovery_start cohort source collector delay transmissions",
}


def replay(study, **settings):
    spraytrace.replay(study, **{"budget": 7, "trials": 10, **settings})
    return study


def states(study):
    return dict(describe(study).stages["stage", "state"].rows())


def test_tables_have_their_declared_schemas_and_views_their_columns(fleet):
    study = Study.open(replay(fleet))
    for name, stage in study.manifest.stages.items():
        for table in stage.files:
            assert all(
                pq.read_schema(path) == table_schema(table) for path in study.files(name, table)
            )
    for view, columns in CONTRACT.items():
        assert set(columns.split()) <= set(query(fleet, f"FROM {view} LIMIT 1").columns)


def test_the_manifest_records_how_each_stage_was_made(fleet):
    manifest = json.loads((replay(fleet, seed=5) / "manifest.json").read_text())
    stage = manifest["stages"]["replay/default"]
    assert manifest["format_version"] == 1
    assert stage["recipe"]["parameters"]["seed"] == 5
    assert (
        stage["recipe"]["upstream"]["contacts/100m"] == manifest["stages"]["contacts/100m"]["key"]
    )
    assert stage["versions"]["polars"] == pl.__version__
    assert str(fleet) not in json.dumps(manifest)


def test_the_same_inputs_again_do_no_work(fleet, monkeypatch):
    before = snapshot(replay(fleet))
    monkeypatch.delattr(contacts_stage, "_draft_contacts")
    monkeypatch.delattr(replay_stage, "draft_replay")
    spraytrace.derive_contacts(fleet, "300,100.0")
    replay(fleet, budget="14/2")
    assert snapshot(fleet) == before


def test_a_new_trace_makes_all_else_stale_and_the_old_one_revives_it(fleet):
    trials = rows_of(replay(fleet), "trials")
    spraytrace.simulate("cabs", fleet, nodes=14, duration="3d", seed=9)
    assert states(fleet) == {"trace": "current"} | dict.fromkeys(
        ("contacts/100m", "contacts/300m", "replay/default"), "stale"
    )
    for attempt in (
        lambda: query(fleet, "FROM contacts"),
        lambda: query(fleet, "FROM summary"),
        lambda: replay(fleet),
        lambda: spraytrace.write_report(fleet),
    ):
        with pytest.raises(SpraytraceError, match=r"stale.*spraytrace contacts .* --range"):
            attempt()
    spraytrace.simulate("cabs", fleet, nodes=14, duration="3d")
    assert rows_of(fleet, "trials").equals(trials)


def test_stale_ranges_are_left_out_with_a_warning(fleet):
    spraytrace.simulate("cabs", fleet, nodes=14, duration="2d")
    spraytrace.derive_contacts(fleet, 100)
    with pytest.warns(spraytrace.SpraytraceWarning, match="leave out contacts/300m"):
        assert query(fleet, "SELECT DISTINCT range_m FROM contacts").rows() == [(100,)]


def test_a_replay_replaces_only_the_one_of_its_name(fleet):
    replay(replay(replay(fleet), name="other"), budget=14)
    found = query(fleet, "SELECT DISTINCT replay, budget FROM trials ORDER BY ALL")
    assert found.rows() == [("default", 14), ("other", 7)]
    assert len(list(fleet.glob("tables/replay-*"))) == 2


def test_stages_out_of_order_say_what_to_run(study):
    with pytest.raises(SpraytraceError, match=r"does not exist.*spraytrace ingest"):
        spraytrace.derive_contacts(study, 20)
    assert not study.exists()
    planar_study(study, {n: [(0, 0, 0), (9, 0, 0)] for n in "ab"})
    with pytest.raises(SpraytraceError, match=r"no contacts yet. Run: spraytrace contacts"):
        replay(study, budget=1)
    spraytrace.derive_contacts(study, 20)
    with pytest.raises(SpraytraceError, match=r"no replays yet. Run: spraytrace replay"):
        spraytrace.estimate_delays(study)


@pytest.mark.parametrize("name", ["thesis.tex", "manifest.json", "tables/mine.csv"])
def test_a_folder_that_is_no_study_is_never_overwritten(study, name):
    (study / name).parent.mkdir(parents=True)
    (study / name).write_text("{}")
    with pytest.raises(SpraytraceError, match="is not a study"):
        spraytrace.simulate("poisson", study)
    assert [path for path in study.rglob("*") if path.is_file()] == [study / name]


@pytest.mark.parametrize("name", ["it's [here] *", "a=b/$x {y}", "ünï çödé ?"])
def test_a_study_may_be_moved_anywhere(fleet, tmp_path, name):
    moved = shutil.move(fleet, tmp_path / name / "study")
    spraytrace.derive_contacts(moved, 150)
    replay(moved, range_m=150)
    assert query(moved, "SELECT count(*) FROM trials").item() == 20
    assert "a" not in query(moved, "FROM fixes LIMIT 1").columns


def test_a_newer_format_or_a_damaged_manifest_is_refused(fleet):
    path = fleet / "manifest.json"
    text = path.read_text()
    path.write_text(text.replace('"format_version": 1', '"format_version": 2'))
    for attempt in (describe, lambda study: spraytrace.simulate("poisson", study)):
        with pytest.raises(SpraytraceError, match=r"version 2.*Upgrade"):
            attempt(fleet)
    path.write_text(text[:200])
    with pytest.raises(SpraytraceError, match=r"manifest\.json is damaged"):
        describe(fleet)


@pytest.mark.parametrize(
    "harm", [lambda path: path.unlink(), lambda path: path.write_bytes(path.read_bytes()[:-9])]
)
def test_a_lost_or_truncated_file_is_named_and_can_be_made_anew(fleet, harm):
    contacts = rows_of(fleet, "contacts")
    path = Study.open(fleet).files("contacts/100m", "contacts")[0]
    harm(path)
    assert states(fleet)["contacts/100m"] == "damaged"
    for attempt in (replay, lambda study: rows_of(study, "contacts")):
        with pytest.raises(
            SpraytraceError, match=rf"{path.name} is (missing|damaged).*spraytrace contacts"
        ):
            attempt(fleet)
    assert len(rows_of(fleet, "nodes")) == 14
    spraytrace.derive_contacts(fleet, 100)
    assert rows_of(fleet, "contacts").equals(contacts)


def test_a_file_garbled_in_place_is_named_too(fleet):
    path = Study.open(fleet).files("contacts/100m", "contacts")[0]
    path.write_bytes(bytes(path.stat().st_size))
    with pytest.raises(SpraytraceError, match=f"{path.name} is damaged"):
        replay(fleet)


def test_a_second_writer_is_refused_and_a_reader_is_not(fleet):
    with edit_study(fleet):
        with pytest.raises(SpraytraceError, match="Another spraytrace is writing"):
            replay(fleet)
        assert len(rows_of(fleet, "nodes")) == 14


def test_position_at_crosses_the_180th_meridian_and_skips_gaps(tmp_path, study):
    track = [(0, 10.0, 179.999), (100, 10.0, -179.997), (200, 10.0, -179.997), (900, 1.0, 1.0)]
    with pytest.warns(spraytrace.SpraytraceWarning, match="gap limit"):
        spraytrace.ingest_trace(write_cabs(tmp_path / "logs", {"a": track}), study)
    assert query(study, "SELECT lat, lon FROM position_at(50)").row(0) == pytest.approx(
        (10, -179.999), abs=1e-6
    )
    assert [len(query(study, f"FROM position_at({t})")) for t in (0, 100, 200, 201)] == [1, 1, 1, 0]
    assert query(study, "SELECT max(utc) FROM fixes").item() == datetime(2008, 5, 17, 5, 8, 20)


@pytest.mark.parametrize("ending", ["", ";", "; -- é", " -- ;", ";\n/* done */;"])
def test_a_query_may_end_in_a_semicolon_or_a_comment(study, ending):
    events_study(study, [("a", "b", 0, 5)])
    assert query(study, f"SELECT 'é;' || a FROM contacts{ending}").item() == "é;a"


def test_pair_views(study):
    events_study(study, [("007", "10", 0, 5), ("10", "007", 20, 21), ("10", "9", 3, 3)])
    assert query(study, "SELECT * EXCLUDE (range_m) FROM pair_stats ORDER BY ALL").rows() == [
        ("007", "10", 2, 6, 0, 21),
        ("10", "9", 1, 0, 3, 3),
    ]
    assert rows_of(study, "intercontact_times").rows() == [(None, "007", "10", 5, 20, 15)]
    with pytest.raises(SpraytraceError, match="holds contacts, not positions"):
        query(study, "FROM fixes")
    with pytest.raises(SpraytraceError, match="Did you mean 'contacts'"):
        query(study, "FROM contact")
