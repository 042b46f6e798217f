"""What the estimates of a stored replay say about themselves."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import spraytrace
from tests.helpers import cli


@pytest.mark.parametrize("start", ["0,2d", "1d..60h"])
def test_the_summary_view_agrees(fleet, start):
    estimates = spraytrace.replay(
        fleet, budget="1,3", start=start, trials=100, cohort=12, cohorts=2
    )
    assert estimates["censored"].sum() > 0
    summary = spraytrace.query(fleet, "SELECT * EXCLUDE (link, protocol) FROM summary")
    assert_frame_equal(summary, estimates.select(summary.columns), check_dtypes=False)


@pytest.mark.parametrize("cohorts", [{}, {"cohort": 8, "cohorts": 4}])
def test_repeated_pairs_add_no_evidence(study, cohorts):
    spraytrace.simulate("poisson", study, nodes=8)
    given = {"budget": 2, "w": "1,4", "start": "2d"}
    once = spraytrace.replay(study, trials="all", **given)
    with pytest.warns(spraytrace.SpraytraceWarning, match="only 56 pairs"):
        often = spraytrace.replay(study, trials=560, **given, **cohorts)
    assert often["distinct_trials", "covers", "d99_high"].unique().rows() == [(56, "pairs", None)]
    counts = ("trials", "censored", "restricted")
    assert_frame_equal(often.drop(counts), once.drop(counts))


def test_the_terminal_names_the_contenders_and_the_limits(study):
    spraytrace.simulate("poisson", study, nodes=8)
    printed = cli("replay", study, "--budget", 2, "--start", "2d").stdout
    assert "w = 1 to 4 cannot be told apart for d(0.99)." in printed
    assert "a bound takes 368 distinct trials" in printed
    assert "Only 56 of the 500 trials are distinct" in printed
    assert "for that moment" in printed


def test_a_mean_that_is_cut_short_is_marked_though_no_trial_is_censored(study):
    spraytrace.simulate("poisson", study, nodes=6, duration=200_000, rate=1 / 600)
    arguments = ("--budget", 1, "--w", 1, "--start", "0..199900", "--trials", 40)
    line = next(x for x in cli("replay", study, *arguments).stdout.splitlines() if x[:2] == "1 ")
    row = spraytrace.estimate_delays(study).row(0, named=True)
    over = spraytrace.query(study, "SELECT count(*) FROM trials WHERE delay > 100").item()
    assert (row["censored"], row["restricted"]) == (0, over)
    assert row["mean_low"] < row["mean"] < row["horizon"] == 100
    assert ")*" in line


def test_drawn_starts_cover_the_choice_of_days(study, tmp_path):
    """Contacts are four times as rare on every other day."""
    spraytrace.simulate("poisson", tmp_path / "even", nodes=12, duration="10d", rate="40/day")
    thinned = "SELECT a, b, t_start, t_end FROM contacts WHERE "
    thinned += "floor(t_start / 86400) % 2 < 1 OR hash(t_start) % 4 = 0"
    spraytrace.ingest_trace(spraytrace.query(tmp_path / "even", thinned), study)
    row = spraytrace.replay(study, budget=3, w=1, start="1d..9d", trials=8000).row(0, named=True)
    days = spraytrace.query(
        study, "SELECT avg(delay) FROM trials GROUP BY floor(recovery_start / 86400)"
    )
    between = 2.365 * days.select(pl.all().std()).item() / 8**0.5
    assert row["covers"] == "days and pairs"
    assert 0.99 * 132 * 8 < row["distinct_trials"] <= 132 * 8  # Each pair counts once a day.
    assert (row["mean_high"] - row["mean_low"]) / 2 == pytest.approx(between, rel=0.1)
