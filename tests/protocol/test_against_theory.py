"""Replay on Poisson contacts must give the closed form."""

import math
from fractions import Fraction

import numpy as np
import pytest

import spraytrace
from spraytrace import theory

pytestmark = pytest.mark.slow

NODES, DURATION_S = 24, 6000
SETTINGS = [("4", 1), ("4", 3), ("4", 6), ("7/3", 2), ("7/3", 9), ("3/2", 5), ("1", 4)]


@pytest.fixture(scope="module")
def poisson(tmp_path_factory):
    study = tmp_path_factory.mktemp("poisson") / "study"
    spraytrace.simulate("poisson", study, nodes=NODES, duration=DURATION_S, rate=1)
    return study


def delays(study, budget, w, **settings):
    spraytrace.replay(study, budget=budget, w=w, trials=60_000, **settings)
    return spraytrace.query(study, "SELECT delay FROM trials")["delay"].to_numpy()


@pytest.mark.parametrize(("budget", "w"), SETTINGS)
def test_the_delay_once_spraying_is_complete(poisson, budget, w):
    found = delays(poisson, budget, w, start=f"50..{DURATION_S - 50}")
    model = theory.spray_delay(NODES, budget, w, rate=1)
    assert found.mean() == pytest.approx(model.mean, rel=0.02)
    for p in (0.5, 0.9, 0.99):
        assert np.mean(found <= model.quantile(p)) == pytest.approx(
            p, abs=0.02 * math.sqrt(p * (1 - p))
        )

    # The tolerance is far below what needing one packet more, or one fewer, would do.
    packets = math.floor(w * Fraction(budget))
    for needed in {max(w - 1, 1), min(w + 1, packets)} - {w}:
        wrong = theory.spray_delay(NODES, Fraction(packets, needed), needed, rate=1)
        assert abs(wrong.mean / model.mean - 1) > 0.08


def test_direct_delivery_waits_for_one_pair(poisson):
    found = delays(poisson, 1, 1, protocol="direct", created="start", start="random")
    assert found.mean() == pytest.approx(1, rel=0.02)


def test_the_counted_rate_is_the_true_one(poisson):
    rates = spraytrace.fit_rates(poisson, start=[0, DURATION_S / 2])
    assert rates["counted_rate"].to_list() == pytest.approx([1, 1], rel=0.005)


def test_the_fitted_rate_is_the_true_one(study):
    """Only first meetings count, so starts that are five mean waits apart are independent."""
    spraytrace.simulate("poisson", study, nodes=NODES, duration=600, rate=1)
    rates = spraytrace.fit_rates(study, start=list(range(0, 500, 5)))
    assert rates["fitted_rate"].mean() == pytest.approx(1, rel=0.02)
    assert 0.88 <= ((rates["fitted_rate_low"] < 1) & (rates["fitted_rate_high"] > 1)).mean() < 1
