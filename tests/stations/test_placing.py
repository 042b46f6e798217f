"""Where to put stations: against exhaustive search, and where the truth is known."""

import json
import shlex
from itertools import combinations

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spraytrace
from spraytrace import SpraytraceError, SpraytraceWarning, query, set_stations
from spraytrace.advice.stations.search import choose
from spraytrace.report.sections.reproduce import stage_commands
from spraytrace.study.folder import Study
from tests.helpers import cli, planar_study, refused


def covered(rows, sites):
    return int(np.bitwise_count(np.bitwise_or.reduce(rows[list(sites)], axis=0)).sum())


@st.composite
def problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    bits = rng.random((draw(st.integers(1, 11)), 64)) < draw(st.sampled_from([0.05, 0.2, 0.5]))
    return np.packbits(bits, axis=1).view(np.uint64), draw(st.integers(1, 5))


@given(problems())
def test_the_choice_equals_exhaustive_search(problem):
    rows, count = problem
    best = max(covered(rows, c) for c in combinations(range(len(rows)), min(count, len(rows))))
    sites, proved = choose(rows, count)
    assert (covered(rows, sites), proved) == (best, True)
    totals = [covered(rows, sites[:n]) for n in range(len(sites) + 1)]
    assert sorted(np.diff(totals), reverse=True) == list(np.diff(totals))
    assert len(set(totals)) == len(totals) <= count + 1

    rushed, proved = choose(rows, count, most_words=0)
    assert covered(rows, rushed) >= (1 - 1 / np.e) * best
    assert not proved or covered(rows, rushed) == best


def test_it_finds_an_optimum_that_adding_and_swapping_miss():
    """Two rows of 14 cells cover all. Blocks of 16 and 8 that span both rows look better."""
    cells = np.arange(64)
    upper, lower = cells < 14, (cells >= 14) & (cells < 28)
    blocks = [(upper | lower) & (cells % 14 < 8), (upper | lower) & (cells % 14 >= 9)]
    rows = np.packbits([*blocks, upper, lower], axis=1).view(np.uint64)
    assert choose(rows, 2, most_words=0) == ([0, 1], False)
    assert choose(rows, 2) == ([2, 3], True)


def in_time(study, sites, begin_s, end_s, deadline_s):
    """The exact share of active time from which a node passes one of the sites in time."""
    with spraytrace.connect(study) as sql:
        active = sql.sql("SELECT node, t_start, t_end FROM segments").pl()
        passes = sql.sql("FROM station_contacts WHERE range_m = 100").pl()
    times_s, shares = np.arange(begin_s + 5, end_s - deadline_s, 10), {}
    passes = passes.filter(pl.col("t_end") > begin_s, pl.col("t_start") < end_s)

    def inside(rows, before_s=0):
        begun = np.searchsorted(np.sort(rows["t_start"].to_numpy()) - before_s, times_s)
        return begun > np.searchsorted(np.sort(rows["t_end"].to_numpy()), times_s)

    nodes = active["node"].unique()
    on = np.array([inside(active.filter(node=node)) for node in nodes])
    for site in sites:
        own = passes.filter(station=site)
        shares[site] = np.array([inside(own.filter(node=node), deadline_s) for node in nodes])[on]
    return lambda chosen: np.any([shares[site] for site in chosen], axis=0).mean()


def test_among_candidates_it_finds_the_best_and_measures_both_halves(fleet, tmp_path):
    sites = query(fleet, "SELECT lat, lon FROM fixes ORDER BY t, node").gather_every(2500).head(9)
    sites = sites.with_row_index("id").with_columns(id=pl.format("C{}", "id"))
    sites.write_csv(tmp_path / "all.csv")
    sites.head(1).write_csv(tmp_path / "old.csv")
    set_stations(fleet, sites)
    end_s, names = spraytrace.describe(fleet).trace.end_s, sites["id"].to_list()
    first, second = (in_time(fleet, names, a, a + end_s / 2, 3600) for a in (0, end_s / 2))

    options = {"place": 3, "deadline": "1h", "candidates": tmp_path / "all.csv"}
    for standing, existing in (([], None), (["C0"], tmp_path / "old.csv")):
        found = set_stations(fleet, existing=existing, **options)
        chosen, shares = found.sites["station"].to_list(), found.placement.shares
        assert chosen[: len(standing)] == standing
        best = max(first([*standing, *three]) for three in combinations(names, 3))
        assert first(chosen) == pytest.approx(best, abs=1e-3)
        assert found.placement.proved_best
        assert shares["stations"].to_list() == list(range(1, len(chosen) + 1))
        for row in shares.iter_rows(named=True):
            assert row["first_half"] == pytest.approx(first(chosen[: row["stations"]]), abs=2e-3)
            assert row["second_half"] == pytest.approx(second(chosen[: row["stations"]]), abs=2e-3)
        assert shares["first_half"][-1] >= shares["busiest_first_half"][-1]


def shuttle(a, b, period_s, since_s=0, until_s=8000):
    times = range(since_s, until_s + 1, period_s // 2)
    return [(t, *(b if index % 2 else a)) for index, t in enumerate(times)]


def test_it_finds_a_crossing_and_a_small_group_and_never_sees_the_second_half(study, tmp_path):
    """Two shuttles cross at the origin, where neither has a fix. A third works alone, far off."""
    tracks = {
        "east": shuttle((-500, 0), (300, 0), 200),
        "north": shuttle((0, -700), (0, 200), 200),
        "alone": shuttle((9000, 0), (9000, 50), 200, until_s=4000),
    }
    planar_study(study, tracks)
    with pytest.warns(SpraytraceWarning, match="Placed 2 stations, not 3"):
        found = set_stations(study, place=3, deadline=200, range_m=10)
    (_, *crossing), (_, far_x, _) = found.sites.rows()
    assert max(map(abs, crossing)) <= 10
    assert far_x == 9000
    assert found.placement.shares["first_half"].to_list() == pytest.approx([2 / 3, 1], abs=1e-3)

    moved = {"alone": tracks["alone"] + shuttle((-7000, 0), (-7000, 50), 20, since_s=4200)}
    other = planar_study(tmp_path / "other", tracks | moved)
    later = set_stations(other, place=2, deadline=200, range_m=10)
    assert later.sites.equals(found.sites)
    assert later.placement.shares["second_half"][-1] == pytest.approx(0.68, abs=0.01)


def test_the_command_prints_json_and_can_be_reproduced(fleet):
    result = cli("stations", fleet, "--place", 2, "--deadline", "2h", "--cohort", 10, "--json")
    found = json.loads(result.stdout)
    assert [site["station"] for site in found["sites"]] == ["S1", "S2"]
    assert found["placement"]["nodes"] == 10
    (line,) = (c for c in stage_commands(Study.open(fleet)) if c.startswith("spraytrace stations"))
    again = cli("stations", fleet, *shlex.split(line)[3:])
    assert "Keeping stations, which is up to date" in again.stderr
    assert f"With 2 stations, {found['placement']['shares'][1]['second_half']:.0%}" in again.stdout
    replay = ("replay", fleet, "--budget", 2, "--w", 1, "--collector", "stations", "--start")
    assert "may flatter them" in cli(*replay, "1d").stdout
    assert "may flatter them" not in cli(*replay, "2d").stdout


@pytest.mark.parametrize(
    ("flags", "phrase"),
    [
        ("--place 2", "needs a --deadline"),
        ("--deadline 2h", "Add --place K"),
        ("--place 0 --deadline 1h", "--place"),
        ("--place 2 --deadline 40h", "does not fit into half of the trace"),
        ("sites.csv --place 2 --deadline 1h", "--candidates FILE"),
        ("--place 1 --deadline 1h --candidates sites.csv", "No node comes within 100 m"),
        ("missing.csv", "does not exist"),
        ("sites.csv --columns time=t", "'time' is not one of station"),
    ],
)
def test_mistakes_are_named(fleet, tmp_path, flags, phrase):
    (tmp_path / "sites.csv").write_text("lat,lon\n10.5,20.5\n")
    refused(cli("stations", fleet, *flags.split(), cwd=tmp_path), phrase)
    with pytest.raises(SpraytraceError, match="no stations yet"):
        set_stations(fleet)
