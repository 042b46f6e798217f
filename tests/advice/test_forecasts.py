from fractions import Fraction
from itertools import combinations

import numpy as np
import polars as pl
import pytest

import spraytrace
from spraytrace import theory
from spraytrace.advice.forecasts.activity import STEPS, always, load_activity, repeated
from spraytrace.advice.forecasts.pair_rates import (
    WINDOWS,
    first_meetings,
    fit_pair_rates,
    generate_contacts,
)
from spraytrace.advice.halves import Half, draw_trials
from spraytrace.protocol.allocations import Allocation
from spraytrace.protocol.settings import LinkSettings
from spraytrace.study.folder import Study
from tests.helpers import cli, write_cabs, write_events

DAY_S = 86400


def shifts(nodes, rng):
    """Each node works half of the time, in 32 shifts."""
    return (np.arange(STEPS) + rng.integers(512, size=(nodes, 1))) % 512 < 256


def test_first_meetings_agree_with_a_walk_through_the_steps():
    rng = np.random.default_rng(0)
    activity = shifts(4, rng)
    contacts = generate_contacts(np.full((4, 4), 1e-3), activity, 0, STEPS, rng)
    met, waited = first_meetings(contacts, activity, STEPS)
    width = STEPS // WINDOWS
    for a, b in combinations(range(4), 2):
        times, meetings, steps = contacts.filter(a_id=a, b_id=b)["t_start"].to_list(), 0, 0
        for begin in range(0, STEPS, width):
            first = min((t for t in times if begin <= t < begin + width), default=np.inf)
            meetings += first < np.inf
            both = (
                activity[a, s] and activity[b, s]
                for s in range(begin, begin + width)
                if s + 0.5 <= first
            )
            steps += sum(both)
        assert met[a, b] == met[b, a] == meetings
        assert waited[a, b] == waited[b, a] == pytest.approx(steps, abs=0.5)
    assert met.sum() > 12


def test_the_fit_finds_the_rates_despite_shifts_and_bursts():
    rng = np.random.default_rng(1)
    factors, activity = rng.uniform(0.02, 0.06, 60), shifts(60, rng)
    contacts = generate_contacts(np.outer(factors, factors), activity, 0, STEPS, rng)
    echoes = contacts.with_columns(pl.col("t_start", "t_end") + 0.01)
    rates = fit_pair_rates(*first_meetings(pl.concat([contacts, echoes]), activity, STEPS))
    ratios = np.sqrt(rates.diagonal()) / factors
    assert ratios.mean() == pytest.approx(1, abs=0.03)
    assert ratios.std() < 0.12


def test_replay_on_a_generated_fleet_agrees_with_the_exact_theory():
    rng, factors = np.random.default_rng(2), np.array([0.3, 0.6, 1.0, 2.0, 0.8])
    contacts = generate_contacts(np.outer(factors, factors), always(5), 0, 30_000, rng)
    draws = draw_trials(5, 40_000, (0, 29_000), rng)
    half = Half(contacts, 5, 30_000, draws, LinkSettings.parse({}))
    delays = half.run(Allocation(Fraction(5, 3), 3)).delays
    for collector in range(5):  # It has one packet of three, so it needs two of the other four.
        exact = theory.unequal_delay(
            ["1/2"] * 4, np.delete(factors, collector) * factors[collector]
        )
        assert delays[draws.collectors == collector].mean() == pytest.approx(exact.mean, rel=0.05)


def test_the_forecast_keeps_the_time_of_day():
    length_s = 3.4 * DAY_S
    past_s = (np.arange(STEPS) + 0.5) * length_s / STEPS
    mornings, second_day = past_s % DAY_S < DAY_S / 3, past_s // DAY_S == 1
    future = [repeated(np.array([mornings, second_day]), length_s, k / 3) for k in range(3)]
    for world in future:
        assert (world[0] == ((past_s + length_s) % DAY_S < DAY_S / 3)).mean() > 0.999
    assert (sum(world[1].astype(int) for world in future) == 1).mean() > 0.999


def fleet(folder, later_hours):
    """Ten cabs that hop between three stands: 10 hours a day for 6 days, and then as given."""
    tracks = {}
    for cab in range(10):
        rng, fixes = np.random.default_rng(cab), [(0, 37.0, -122.0 + cab)]
        for day in range(12):
            begin = day * DAY_S + 3600 * (1 + cab % 3)
            for t in range(begin, begin + 3600 * (10 if day < 6 else later_hours), 100):
                meets = rng.random() < 0.2
                fixes.append((t, 37.0, -122.0) if meets else (t, *away(cab)))
        tracks[f"cab{cab}"] = [*fixes, (12 * DAY_S, *away(cab))]
    spraytrace.ingest_trace(write_cabs(folder / "logs", tracks), folder / "study")
    spraytrace.derive_contacts(folder / "study", 20)
    return folder / "study"


def away(cab):
    return 37.0 + 0.01 * float(np.cos(0.6 * cab)), -122.0 + 0.01 * float(np.sin(0.6 * cab))


@pytest.fixture(scope="module")
def steady(tmp_path_factory):
    return fleet(tmp_path_factory.mktemp("steady"), later_hours=10)


def test_duty_is_when_a_node_has_segments(steady):
    activity = load_activity(Study.open(steady), 6 * DAY_S, 12 * DAY_S)
    hours = (np.arange(STEPS) + 0.5) * 6 * 24 / STEPS % 24
    assert (activity[4] == ((hours >= 2) & (hours < 12 - 100 / 3600))).all()


def test_only_the_model_that_says_so_sees_the_second_half(steady, tmp_path):
    same, changed = (
        spraytrace.compare_models(study, budget=2) for study in (steady, fleet(tmp_path, 3))
    )
    assert same["w"].unique().to_list() == [1, 5]
    assert ((same["predicted"] != changed["predicted"]) == same["peeks"]).all()
    assert (same["replayed"] != changed["replayed"]).all()

    def error(table, model):
        return table.filter(model=model, statistic="d90")["error"].max()

    assert error(same, "activity") < 0.15 < error(same, "Poisson")
    assert error(changed, "known schedule") < 0.15 < error(changed, "activity")
    assert error(same, "past replay") < 0.15 < error(changed, "past replay")
    held = [
        table.filter(model="activity", statistic="d90")["held"].sum() for table in (same, changed)
    ]
    assert held[0] > held[1] == 0


def test_on_poisson_contacts_the_plain_model_is_right(study):
    spraytrace.simulate("poisson", study, nodes=30, duration="60d")
    errors = spraytrace.compare_models(study, budget=5, w=2, cohort=20, cohorts=2)
    plain = errors.filter(model="Poisson")
    exact = theory.spray_delay(20, 5, 2, 2 / DAY_S)
    assert plain["predicted"].to_list() == pytest.approx(
        [exact.quantile(p) for p in (0.5, 0.9, 0.99)], rel=0.07
    )
    assert plain["error"].max() < 0.07
    assert set(errors["model"]) == {"past replay", "Poisson", "windowed rate", "unequal rates"}
    assert errors.filter(model="windowed rate")["error"].max() < 0.07
    assert (errors["predicted_low"] < errors["predicted"]).all()
    assert (errors["predicted"] < errors["predicted_high"]).all()
    assert errors["held"].sum() >= 0.85 * errors["tested"].sum()


def test_the_command_marks_the_model_that_peeks(steady):
    printed = cli("theory", "compare", steady, "--budget", "2", "--w", "1").stdout
    assert "known schedule *" in printed
    assert "* Not a forecast" in printed


def test_a_silent_first_half_is_explained(tmp_path, study):
    spraytrace.ingest_trace(write_events(tmp_path / "late.one", [("a", "b", 90, 100)]), study)
    with pytest.raises(spraytrace.SpraytraceError, match="nothing to fit"):
        spraytrace.compare_models(study, budget=1)
