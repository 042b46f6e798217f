"""Plans of trials: pairs, cohorts, starts, and what is refused."""

import shutil

import numpy as np
import polars as pl
import pytest

import spraytrace
from spraytrace import SpraytraceError, query, replay
from spraytrace.trials import execution
from tests.helpers import rows_of, snapshot


def test_every_setting_runs_on_the_same_distinct_pairs(fleet):
    replay(fleet, budget="2,7/2", start="0,1d", trials=30)
    pairs = query(fleet, "SELECT count(*) AS n FROM trials GROUP BY source, collector")
    assert pairs["n"].to_list() == [(7 + 4) * 2 * 2] * 30
    assert query(fleet, "SELECT max(w) FROM trials GROUP BY budget ORDER BY budget").rows() == [
        (7,),
        (4,),
    ]


def test_all_trials_are_each_ordered_pair_once_and_include_any_sample(fleet):
    replay(fleet, budget=3, w=2, range_m=300, trials="all", name="all")
    replay(fleet, budget=3, w=2, range_m=300, trials=20, name="some")
    found = query(
        fleet, "SELECT DISTINCT source, collector, delay FROM trials WHERE source != collector"
    )
    assert len(found) == 14 * 13
    assert query(fleet, "SELECT count(*) FROM trials").item() == 14 * 13 + 20


def test_more_trials_than_pairs_repeat_them_evenly(fleet):
    with pytest.warns(spraytrace.SpraytraceWarning, match="only 182 pairs"):
        replay(fleet, budget=3, w=1, range_m=300)
    counts = query(fleet, "SELECT count(*) AS n FROM trials GROUP BY source, collector")["n"]
    assert (counts.sum(), counts.min(), counts.max()) == (500, 2, 3)


def test_a_cohort_is_the_whole_network(fleet, tmp_path):
    replay(fleet, budget=2, cohort=6, cohorts=3, trials="all", range_m=300, min_active_days=3)
    members = (
        query(fleet, "SELECT list(node ORDER BY node) FROM cohorts GROUP BY cohort ORDER BY cohort")
        .to_series()
        .to_list()
    )
    assert len({tuple(nodes) for nodes in members}) == 3
    assert query(fleet, "SELECT min(active_days) FROM cohorts JOIN nodes USING (node)").item() == 3

    alone = tmp_path / "alone"
    spraytrace.ingest_trace(
        next(fleet.glob("tables/trace-*/logs")), alone, nodes=members[1], since="2020-01-01"
    )
    spraytrace.derive_contacts(alone, 300)
    replay(alone, budget=2, trials="all")
    sql = "SELECT w, source, collector, delay FROM trials WHERE cohort = {} ORDER BY ALL"
    assert query(fleet, sql.format(1)).equals(query(alone, sql.format(0)))


def test_drawn_starts_fill_their_span_and_are_paired(fleet):
    replay(fleet, budget=3, start="6h..30h", created="start", trials=150, range_m=300)
    trials = rows_of(fleet, "trials")
    assert trials["recovery_start"].n_unique() == 150
    assert 6 * 3600 <= trials["recovery_start"].min() < 8 * 3600
    assert 28 * 3600 < trials["recovery_start"].max() <= 30 * 3600
    assert trials["created"].equals(trials["recovery_start"], check_names=False)


def test_a_censored_trial_is_kept_without_a_delay(fleet):
    estimates = replay(fleet, budget=1, w=1, start="71h", trials="all", range_m=100)
    trials = rows_of(fleet, "trials")
    assert len(trials) == 182
    assert estimates["censored"].item() == trials["delay"].null_count() > 170
    assert estimates["d50"].item() is None
    assert estimates["mean"].item() == pytest.approx(
        trials["delay"].fill_null(trials["horizon"]).mean()
    )


@pytest.mark.parametrize(
    "link", [{}, {"link": "slotted"}, {"bitrate": "1Mbps", "object_size": "2MB"}]
)
def test_rows_depend_on_the_seed_but_not_on_threads_or_batches(fleet, tmp_path, monkeypatch, link):
    other = shutil.copytree(fleet, tmp_path / "other")
    settings = {"budget": "2,3", "cohort": 10, "cohorts": 3, "trials": 40, "start": "0,1d", **link}
    monkeypatch.setenv("SPRAYTRACE_THREADS", "1")
    replay(fleet, **settings)
    monkeypatch.setenv("SPRAYTRACE_THREADS", "5")
    monkeypatch.setattr(execution, "_trials_per_batch", lambda *_: 100)
    replay(other, **settings)
    for view in ("trials", "rates"):
        assert rows_of(fleet, view).equals(rows_of(other, view))
    replay(other, **settings, seed=1)
    assert not rows_of(fleet, "trials").equals(rows_of(other, "trials"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"budget": None}, "Give a --budget"),
        ({"budget": "0.9"}, "at least 1"),
        ({"budget": 15}, "from 1 to 14"),
        ({"budget": "7/0"}, "not a number"),
        ({"w": 0}, "--w: It must be greater than or equal to 1"),
        ({"w": 8}, "w runs from 1 to n/T = 7"),
        ({"w": 1.5}, "--w"),
        ({"start": "3d"}, "past the end of the trace"),
        ({"start": "-1h"}, "0 or later"),
        ({"start": "2d..1d"}, "run forwards"),
        ({"start": "5m"}, "not a duration"),
        ({"start": "1h", "created": "2h"}, "before the object is --created"),
        ({"trials": 0}, "--trials"),
        ({"trials": 10**9}, "the limits are"),
        ({"range_m": 55}, "no current contacts at 55 m"),
        ({"link": "radio"}, "--link"),
        ({"step": 10}, "Add --link slotted"),
        ({"bitrate": "1Mbps"}, "both --bitrate and --object-size"),
        ({"bitrate": "1Mbps", "object_size": 9, "link": "slotted"}, "takes no --bitrate"),
        ({"protocol": "prophet"}, "not a protocol"),
        ({"cohort": 15}, "has 14 nodes"),
        ({"cohorts": 3}, "needs --cohort"),
        ({"min_active_days": 4}, "the most is 3"),
        ({"name": "../up"}, "letters, digits"),
        ({"pairs": "absent.csv", "trials": None}, "Cannot read absent.csv"),
        ({"worlds": 2, "link": "slotted", "step": 1}, "simulate waypoint"),
        ({"memory_limit": "10MB"}, "1GB or more"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(fleet, settings, message):
    before = snapshot(fleet)
    with pytest.raises(SpraytraceError, match=message):
        replay(fleet, **{"budget": 2, "trials": 10, **settings})
    assert snapshot(fleet) == before


@pytest.mark.parametrize(
    "content",
    [
        b"source,collector\nsynth01,synth02\n",
        b'\xef\xbb\xbf"Collector" , note, SOURCE\r\n\r\nsynth02,"a, b",synth01\r\n,,\r\n',
        "My pairs\nsource;collector\nsynth01;synth02".encode("utf-16"),
        b"# source\tcollector\nsynth01\tsynth02\n",
    ],
)
def test_pairs_files_as_people_save_them(fleet, tmp_path, content):
    (tmp_path / "pairs.csv").write_bytes(content)
    replay(fleet, budget=2, w=1, range_m=100, pairs=tmp_path / "pairs.csv")
    assert query(fleet, "SELECT source, collector FROM trials").rows() == [("synth01", "synth02")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\nsynth01,synth02", "needs a header line"),
        ("source,collector\n", "no pairs"),
        ("source,collector\n\nsynth01", "line 3: expected a source and a collector"),
        ("source,collector\nsynth01,synth01", "line 2: 'synth01' is both"),
        ("source,collector\nsynth01,synth2", "line 2: the study has no node 'synth2'"),
    ],
)
def test_a_bad_pairs_file_is_refused_with_its_line(fleet, tmp_path, content, message):
    (tmp_path / "pairs.csv").write_text(content)
    with pytest.raises(SpraytraceError, match=message):
        replay(fleet, budget=2, pairs=tmp_path / "pairs.csv")


def test_a_network_too_large_for_the_memory_limit_is_refused(fleet, monkeypatch):
    monkeypatch.setattr(execution, "_BYTES_PER_CONTACT", 10**7)
    with pytest.raises(SpraytraceError, match="Raise --memory-limit"):
        replay(fleet, budget=2, trials=10, memory_limit="1GB")


def test_the_first_fresh_world_is_the_stored_trace(study):
    spraytrace.simulate("waypoint", study, nodes=20, duration=800, seed=3)
    spraytrace.derive_contacts(study, 60)
    settings = {"budget": 4, "link": "slotted", "step": 1, "trials": 50, "start": "0,200"}
    replay(study, name="stored", **settings)
    replay(study, name="fresh", worlds=2, **settings)
    stored, first, second = (
        rows_of(study, "trials").filter(replay=name, cohort=cohort).drop("replay", "cohort")
        for name, cohort in (("stored", 0), ("fresh", 0), ("fresh", 1))
    )
    assert stored.equals(first)
    assert np.mean(first["delay"].eq_missing(second["delay"]).to_numpy()) < 0.5
    assert stored.select(pl.col("delay").is_not_null().mean()).item() > 0.9
