"""Cleaning, segments, selection, and what happens to the study."""

import random
import tarfile
from datetime import UTC, datetime

import polars as pl
import pytest

from spraytrace import SpraytraceError, SpraytraceWarning, ingest_trace, simulate
from spraytrace.ingest.positions import segments
from spraytrace.ingest.positions import storing as tracks
from spraytrace.ingest.raw import trace as raw
from spraytrace.study.folder import Study
from tests.helpers import EPOCH, cli, snapshot, write_cabs
from tests.ingest.samples import SAMPLES, TABLE, write

DAY = 86_400
CABS = {
    "ann": [(0, 37.0, -122.0), (120, 37.001, -122.0), (241, 37.0, -122.0), (251, 37.1, -122.0)],
    "bob": [(5, 37.0, -122.0), (65, 37.0, -122.0), (DAY, 37.0, -122.0), (DAY + 9, 37.0, -122.0)],
}


@pytest.fixture
def logs(tmp_path):
    return write_cabs(tmp_path / "logs", CABS)


def stored(study, table):
    """In the order of the files."""
    return pl.concat(map(pl.read_parquet, Study.open(study).files("trace", table)))


def test_120_s_is_still_active_and_121_s_is_a_gap(ingest, logs):
    trace = ingest_trace(logs, ingest.study)
    assert ingest.rows("SELECT node, t_start, t_end FROM segments ORDER BY t_start") == [
        *(("ann", 0, 120), ("bob", 5, 65), ("ann", 241, 251), ("bob", DAY, DAY + 9))
    ]
    assert ingest.rows("FROM nodes") == [("ann", 4, 130, 1), ("bob", 4, 69, 2)]
    assert (trace.gaps, trace.impossible_legs, trace.end_s) == (2, 1, DAY + 9)
    assert trace.origin == datetime.fromtimestamp(EPOCH, UTC)
    assert ingest_trace(logs, ingest.study, max_gap="121s").gaps == 1


def test_a_fast_leg_becomes_a_gap_and_no_fix_is_dropped(ingest, logs):
    assert ingest_trace(logs, ingest.study, max_speed=1).fixes == 8
    assert ingest.rows("SELECT t_start FROM gaps WHERE reason = 'too fast'") == [(241,)]
    ingest_trace(logs, ingest.study, max_speed=0.9)  # The first leg is 111 m in 120 s.
    assert ingest.rows("SELECT count(*) FROM gaps WHERE reason = 'too fast'") == [(2,)]


def test_a_leg_over_the_180th_meridian_is_short(ingest, tmp_path):
    logs = write_cabs(tmp_path / "logs", {"a": [(0, 1.0, 179.9999), (10, 1.0, -179.9999)]})
    assert ingest_trace(logs, ingest.study, max_speed=3).segments == 1


def test_nodes_from_and_days_select(ingest, logs):
    trace = ingest_trace(logs, ingest.study, nodes="bob", days=0.5)
    assert [fix[:2] for fix in ingest.fixes] == [("bob", 0), ("bob", 60)]
    assert trace.left_out == {"not in --nodes": 4, "outside --from and --days": 2}
    ingest_trace(logs, ingest.study, since=datetime.fromtimestamp(EPOCH + DAY, UTC))
    assert [fix[:2] for fix in ingest.fixes] == [("bob", 0), ("bob", 9)]
    with pytest.raises(SpraytraceError, match="Did you mean 'bob'"):
        ingest_trace(logs, ingest.study, nodes="bobb")
    with pytest.raises(SpraytraceError, match="do not fit the logs, which run from 2008-05-17"):
        ingest_trace(logs, ingest.study, since="2020-01-01")


def test_cleaning_keeps_an_account_of_every_row(ingest):
    rows = [(0, 1, 1), (0, 2, 2), (10, 0, 0), (20, 1, 194), (30, 1, 1), (30, 1, 1)]
    rows += [(t, 1, 1) for t in (40, 50, 60, 70)]
    text = "".join(f"{lat} {lon} 0 {EPOCH + t}\n" for t, lat, lon in rows)
    with pytest.warns(SpraytraceWarning, match="Set aside 5 rows"):
        trace = ingest(text)
    conflict = "in conflict at one time"
    assert ingest.rejects == [
        *((1, conflict), (2, conflict), (3, "position at 0,0")),
        *((4, "position out of range"), (6, "repeated")),
    ]
    assert trace.fixes + sum(trace.rejected.values()) == len(rows)
    assert trace.origin == datetime.fromtimestamp(EPOCH + 30, UTC)


@pytest.mark.parametrize("broken", ["37.7 -122.4 0", "37.7 nan 0 1211020100", "1 1 2 1211020100"])
def test_a_broken_line_is_a_reject_or_with_strict_an_error(ingest, broken):
    text = SAMPLES["cabspotting"] + f"\n{broken}\n"
    with pytest.warns(SpraytraceWarning, match=r"new_a.txt, line 4 \(unparsable\)"):
        assert ingest(text, "new_a.txt").fixes == 2
    assert ingest.rows("FROM rejects") == [("new_a.txt", 4, "unparsable", broken)]
    with pytest.raises(SpraytraceError, match=r"new_a.txt, line 4: unparsable"):
        ingest(text, "new_a.txt", strict=True)


def test_lines_are_counted_past_blank_ones(ingest):
    ingest.quietly(SAMPLES["cabspotting"] + "\n0.0 0.0 0 1211020100\n")
    assert ingest.rejects == [(4, "position at 0,0")]


def test_a_time_that_a_download_cut_short_is_a_reject(ingest):
    ingest.quietly(SAMPLES["cabspotting"] + "37.7 -122.4 0 121102")
    assert ingest.rejects == [(3, "unparsable")]


def test_one_file_of_mostly_rejects_is_an_error(ingest, logs):
    write(logs / "new_cy.txt", "37.7 -122.4 0 1211020000\nx\ny\n")
    with pytest.raises(SpraytraceError, match=r"Most rows of logs/new_cy.txt are faulty"):
        ingest_trace(logs, ingest.study)


def test_a_gap_limit_that_discards_most_suggests_one_that_does_not(ingest):
    text = "".join(f"37.0 -122.0 0 {EPOCH + 177 * n}\n" for n in range(9))
    with pytest.warns(SpraytraceWarning, match="try --max-gap 354s"):
        ingest(text)
    assert ingest(text, max_gap="354s").segments == 8


def test_a_stray_timestamp_is_pointed_out(ingest):
    with pytest.warns(SpraytraceWarning, match=r"1970-01-01 .*line 1\).*year of silence"):
        ingest("37.0 -122.0 0 5\n" + SAMPLES["cabspotting"])


def test_order_batches_and_spilling_do_not_change_the_rows(tmp_path, monkeypatch):
    rng = random.Random(0)
    rows = [
        f"n{rng.randrange(20)},{EPOCH + rng.randrange(9000)},{rng.choice([50, 50.001])},8\n"
        for _ in range(6000)
    ]
    header = "node,time,lat,lon\n"
    with pytest.warns(SpraytraceWarning, match="in conflict"):
        whole = ingest_trace(write(tmp_path / "all.csv", header + "".join(rows)), tmp_path / "a")
    rng.shuffle(rows)
    files = [write(tmp_path / f"{n}.csv", header + "".join(rows[n::3])) for n in (2, 0, 1)]
    monkeypatch.setattr(tracks, "BATCH_ROWS", 700)
    monkeypatch.setattr(segments, "SEGMENTS_PER_FILE", 500)
    monkeypatch.setattr(raw, "memory_limit", lambda: 400_000)
    with pytest.warns(SpraytraceWarning, match="in conflict"):
        assert ingest_trace(files, tmp_path / "b").rejected == whole.rejected
    for table in ("nodes", "fixes", "segments", "gaps"):
        assert stored(tmp_path / "a", table).equals(stored(tmp_path / "b", table))
    assert len(Study.open(tmp_path / "b").files("trace", "segments")) > 5
    for table, keys in (("segments", ["t_start", "node_id"]), ("fixes", ["node_id", "t"])):
        found = stored(tmp_path / "b", table)
        assert found.equals(found.sort(keys))
    assert {path.suffix for path in snapshot(tmp_path / "b")} == {".parquet", ".json"}


def test_a_rerun_changes_nothing_and_other_settings_do(study, logs):
    ingest_trace(logs, study)
    before = {path: (study / path).stat().st_mtime_ns for path in snapshot(study)}
    ingest_trace(logs, study)
    assert {path: (study / path).stat().st_mtime_ns for path in snapshot(study)} == before
    ingest_trace(logs, study, max_gap=200)
    assert snapshot(study).keys() != before.keys()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("missing", "does not exist"),
        ("empty", "holds no files"),
        ("cut.tar.gz", "damaged, incomplete"),
        ("new_broken.txt", "line 3: unparsable"),
        ("nothing.csv", "Found no trace"),
        ("header.csv", "holds no fixes or contacts"),
    ],
)
def test_bad_input_leaves_the_study_as_it_was(tmp_path, study, logs, source, message):
    (tmp_path / "empty").mkdir()
    with tarfile.open(tmp_path / "whole.tar.gz", "w:gz") as archive:
        archive.add(logs, "logs")
    write(tmp_path / "cut.tar.gz", (tmp_path / "whole.tar.gz").read_bytes()[:-30])
    write(tmp_path / "new_broken.txt", SAMPLES["cabspotting"] + "oops\n")
    write(tmp_path / "nothing.csv", "")
    write(tmp_path / "header.csv", "node,time,lat,lon\n")
    ingest_trace(logs, study)
    before = snapshot(study)
    for folder in (study, tmp_path / "new"):
        with pytest.raises(SpraytraceError, match=message):
            ingest_trace(tmp_path / source, folder, strict=True)
    assert snapshot(study) == before
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("model", ["cabs", "waypoint", "poisson"])
def test_generated_traces_are_marked_synthetic(study, model):
    trace = simulate(model, study, nodes=5, duration=100 if model == "waypoint" else "1d")
    assert (trace.synthetic, trace.nodes) == (True, 5)


def test_the_command_says_what_it_assumed_and_shows_names_as_text(tmp_path, study):
    table = TABLE.replace("latitude", "\x1b[2Jlat") + "b,noon,1,1\n"
    path = write(tmp_path / "it's [a] $file.csv", table)
    done = cli("ingest", path, "-o", study, "--timezone", "Europe/London", "--columns", "lat=3")
    assert done.returncode == 0
    assert "Europe/London, assumed" in done.stdout
    assert "lat=\\x1b[2Jlat" in done.stdout
    assert "1 row: unparsable" in done.stdout
    assert "it's [a] $file.csv, line 6" in done.stderr
