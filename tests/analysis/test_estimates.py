"""Censoring, quantiles, intervals and comparisons."""

import math
from fractions import Fraction

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import spraytrace
from spraytrace.analysis.activity import count_in_bins, intercontact_survival, open_in_bins
from spraytrace.analysis.bootstrap import resample
from spraytrace.analysis.comparison import cut, rank
from spraytrace.analysis.delays import Outcome, Sweep
from spraytrace.analysis.estimates import Sample
from spraytrace.analysis.kaplan_meier import weighted_statistics
from tests.helpers import events_study


def sample(delays, horizon_s=1e9):
    delays = np.atleast_2d(np.array(delays, float))
    return Sample(delays, np.full(delays.shape, horizon_s), horizon_s)


def test_a_quantile_is_an_observed_delay():
    values = sample(range(1, 101)).values()
    assert (values["d50"], values["d90"], values["d99"], values["mean"]) == (50, 90, 99, 50.5)


def test_censored_trials_are_neither_dropped_nor_given_the_end_time():
    one, two = (sample([1] * (100 - k) + [math.inf] * k, horizon_s=101).values() for k in (1, 2))
    assert (one["d99"], one["mean"], one["censored_share"]) == (1, 2, 0.01)
    assert (two["d99"], two["mean"]) == (math.inf, 3)


def kaplan_meier(trials, probability):
    survival = Fraction(1)
    for t in sorted({delay for delay, horizon in trials if delay <= horizon}):
        at_risk = [(d, h) for d, h in trials if min(d, h) >= t]
        survival *= 1 - Fraction(sum(d == t for d, _ in at_risk), len(at_risk))
        if 1 - survival >= probability:
            return t
    return math.inf


@given(
    st.lists(st.tuples(st.integers(0, 12), st.integers(3, 12)), min_size=1, max_size=30),
    st.fractions(Fraction(1, 20), Fraction(19, 20), max_denominator=20),
)
def test_weighted_quantiles_are_kaplan_meier_on_the_resample(trials, probability):
    delays, horizons = np.array(trials, float).T.copy()
    weights = resample(1, len(trials), np.random.default_rng(0))[:, :5].copy()
    observed = np.where(delays <= horizons, delays, np.inf)
    found = weighted_statistics(observed, horizons, 3, [float(probability)], weights)
    for draw, counts in enumerate(weights.T):
        drawn = [trial for trial, count in zip(trials, counts, strict=True) for _ in range(count)]
        assert found.quantiles[0, draw] == kaplan_meier(drawn, probability)
        assert found.mean[draw] == pytest.approx(np.mean([min(delay, 3) for delay, _ in drawn]))


@pytest.mark.parametrize("start", ["0,2d", "1d..60h"])
def test_the_summary_view_agrees(fleet, start):
    estimates = spraytrace.replay(
        fleet, budget="1,3", start=start, trials=100, cohort=12, cohorts=2
    )
    assert estimates["censored"].sum() > 0
    summary = spraytrace.query(fleet, "SELECT * EXCLUDE (link, protocol) FROM summary")
    assert_frame_equal(summary, estimates.select(summary.columns), check_dtypes=False)


def test_intervals_cover_the_truth_about_95_times_in_100():
    rng = np.random.default_rng(0)
    weights = resample(1, 500, rng)[:, :400].copy()
    truth = {"mean": 1, "d50": math.log(2), "d99": math.log(100)}
    runs = [sample(rng.exponential(size=500)).estimates(weights) for _ in range(300)]
    for name, value in truth.items():
        covered = np.mean(
            [run[name].interval.low <= value <= run[name].interval.high for run in runs]
        )
        assert 0.88 <= covered <= 0.99, name


def test_intervals_widen_when_cohorts_differ():
    rng = np.random.default_rng(0)
    delays = rng.exponential(size=(10, 500)) * np.linspace(0.5, 1.5, 10)[:, None]
    by_cohort = sample(delays).estimates(resample(10, 500, rng))["mean"].interval
    by_pair = sample(delays.ravel()).estimates(resample(1, 5000, rng))["mean"].interval
    assert by_cohort.high - by_cohort.low > 4 * (by_pair.high - by_pair.low)


def test_too_few_trials_cannot_bound_the_tail():
    estimates = sample(range(100)).estimates(resample(1, 100, np.random.default_rng(0)))
    assert estimates["d99"].interval.high == math.inf
    assert estimates["d90"].interval.high < 100


def test_a_comparison_is_paired():
    rng = np.random.default_rng(0)
    delays, weights = rng.exponential(size=500), resample(1, 500, rng)
    before, after = (sample(delays * factor).estimates(weights)["d99"] for factor in (1, 0.9))
    assert cut(before, after, 1e9) == pytest.approx((0.1, 0.1, 0.1))


def test_the_best_of_twenty_equals_is_rarely_called_a_win():
    rng = np.random.default_rng(0)
    weights, wins = resample(1, 200, rng), 0
    for _ in range(60):
        samples = [sample(rng.exponential(size=200)) for _ in range(20)]
        outcomes = [Outcome(w, s, s.estimates(weights), 0, 0) for w, s in enumerate(samples, 1)]
        wins += rank(Sweep(None, None, 1, 0, 0, 1e9, [], outcomes), "mean").coding_wins
    assert wins <= 5


def test_the_rate_is_fitted_to_first_meetings(study):
    burst = [("a", "b", t, t) for t in (10, 11, 12, 13)]
    rates = spraytrace.fit_rates(events_study(study, [*burst, ("b", "c", 40, 100)]), start=[0, 50])
    assert rates["fitted_rate"].to_list() == [2 / (10 + 40 + 100), 1 / (50 + 0 + 50)]
    assert rates["counted_rate"].to_list() == [5 / 300, 1 / 150]


def test_activity_is_split_exactly_between_bins():
    intervals = pl.LazyFrame({"t_start": [-5.0, 5, 12], "t_end": [5.0, 25, 99]})
    edges = np.array([0.0, 10, 20, 30])
    assert open_in_bins(intervals, edges) == pytest.approx([1, 1.8, 1.5])
    assert count_in_bins(intervals, edges).tolist() == [1, 1, 0]


def test_the_wait_after_a_last_contact_is_censored():
    contacts = pl.DataFrame(
        {"a_id": 0, "b_id": [1, 1, 2], "t_start": [0.0, 11, 0], "t_end": [1.0, 95, 1]}
    )
    # Gaps: 10 observed; 5 and 99 censored.
    assert intercontact_survival(contacts, 100, np.array([9.0, 10, 99])).tolist() == [1, 0.5, 0.5]
