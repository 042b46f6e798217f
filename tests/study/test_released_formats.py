"""A study that a release stored must open whole in every later one. Never regenerate these."""

import shutil
from datetime import datetime
from pathlib import Path

import pytest

import spraytrace
from spraytrace import query

ROWS = {
    "nodes": 4,
    "rejects": 1,
    "fixes": 160,
    "segments": 155,
    "gaps": 1,
    "contacts": 124,
    "pair_stats": 6,
    "intercontact_times": 118,
    "trials": 48,
    "summary": 4,
    "cohorts": 4,
    "rates": 2,
}


@pytest.mark.usefixtures("quick_figures")
def test_format_1(study):
    shutil.copytree(Path(__file__).parent / "format-1", study)
    assert spraytrace.describe(study).stages["state"].to_list() == ["current"] * 4
    assert {view: len(query(study, f"FROM {view}")) for view in ROWS} == ROWS
    assert query(study, "SELECT min(node), min(utc) FROM fixes").row(0) == (
        "007",
        datetime(2008, 5, 17, 4, 53, 20),
    )
    assert query(study, "SELECT sum(duration) FROM contacts").item() == pytest.approx(3836.321897)
    totals = query(study, "SELECT sum(delay), sum(transmissions) FROM trials").row(0)
    assert totals == (pytest.approx(843.103267), 48)
    assert type(totals[1]) is int

    spraytrace.replay(study, name="new", budget=2, trials="all")
    assert spraytrace.write_report(study).is_file()
