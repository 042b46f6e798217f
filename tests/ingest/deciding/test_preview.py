"""``ingest --preview`` shows what ingest would do, from a sample, and writes nothing."""

import gzip
import json

import pytest

from spraytrace.ingest.preview import preview_trace
from tests.helpers import cli, refused, snapshot
from tests.ingest.samples import CASES, SAMPLES, TABLE, write

DEFAULTS = {"max_gap": "2min"}
STEPS = range(40_000)


def preview(path, **options):
    return preview_trace([path], DEFAULTS | options)


def test_the_command_shows_format_roles_rows_and_doubts(tmp_path):
    table = TABLE.replace("\n", ",x\n").replace("longitude,x", "longitude,note") + "b,noon,1,1,x\n"
    write(tmp_path / "buses.csv", table)
    before = snapshot(tmp_path)
    done = cli("ingest", "buses.csv", "-o", "study", "--preview", cwd=tmp_path)
    shown = " ".join(done.stdout.split())
    for phrase in ("Format table", "node = vehicle_id", "Not used note", "line 6 (unparsable)"):
        assert phrase in shown
    assert "buses.csv 2 007 2024-01-31 13:00:00 UTC 53.5 -2.25" in shown
    assert snapshot(tmp_path) == before
    assert not (tmp_path / "study").exists()
    refused(cli("ingest", "buses.csv", cwd=tmp_path), "--preview")


@pytest.mark.parametrize("format", SAMPLES)
def test_every_format_is_told_as_ingest_tells_it(tmp_path, format):
    found = preview(write(tmp_path / "trace.txt", SAMPLES[format]))
    assert (found.format, found.doubts, found.question) == (format, [], None)
    assert len(found.rows) > 0


def test_a_question_is_shown_and_its_flags_are_heeded():
    path = CASES / "contacts_a_b_start_end_headerless.txt"
    assert "--columns a=1,b=2,start=3,end=4" in preview(path).question
    found = preview(path, columns="a=1,b=2,start=3,end=4")
    assert found.columns == [("1", "a"), ("2", "b"), ("3", "start"), ("4", "end")]
    assert found.rows.row(0)[1:] == (1, "11", "12", 100, 160)


LONG = {
    "table": lambda: "node,t,x,y\n" + "".join(f"a,{t},{500 + t}.25,100000.5\n" for t in STEPS) * 2,
    "json": lambda: json.dumps([{"node": "a", "t": t, "x": 500 + t, "y": 9} for t in STEPS]),
    "sumo-fcd": lambda: (
        "<fcd-export>"
        + "".join(f'<timestep time="{t}"><vehicle id="a" x="{t}" y="9"/></timestep>' for t in STEPS)
    ),
}


@pytest.mark.parametrize("format", LONG)
def test_the_end_of_a_long_packed_file_is_never_reached(tmp_path, format):
    damaged = gzip.compress(LONG[format]().encode(), 1)[:-200]
    found = preview(write(tmp_path / "long.gz", damaged))
    assert (found.format, found.question) == (format, None)
    assert found.rows["t"].to_list() == list(range(8))
