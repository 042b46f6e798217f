import numpy as np
import pytest
from scipy import stats

from spraytrace.advice.interval import clustered_share

TRIALS, NODES, STRETCHES, WORLDS = 3000, 30, 8, 200


def labels(rng):
    return [rng.integers(size, size=TRIALS) for size in (NODES, STRETCHES, NODES)]


@pytest.mark.parametrize("way", [0, 1, 2], ids=["collectors", "stretches", "sources"])
def test_covers_the_truth_where_a_binomial_interval_does_not(way):
    rng, covered, covered_by_binomial = np.random.default_rng(way), 0, 0
    for _ in range(WORLDS):
        ways = labels(rng)
        recovered = rng.random(TRIALS) < rng.beta(8, 2, NODES)[ways[way]]
        share, low, high = clustered_share(recovered, *ways).interval
        covered += low <= 0.8 <= high
        covered_by_binomial += abs(share - 0.8) <= 1.96 * np.sqrt(0.16 / TRIALS)
    assert covered >= 0.92 * WORLDS
    assert covered_by_binomial < 0.6 * WORLDS


def test_without_a_miss_each_collector_counts_once_in_each_stretch():
    found = clustered_share(np.ones(TRIALS, bool), *labels(np.random.default_rng(0))).interval
    exact = stats.binomtest(NODES * STRETCHES, NODES * STRETCHES).proportion_ci()
    assert found == pytest.approx((1, exact.low, 1))


def test_trials_that_share_nothing_get_the_binomial_interval():
    alone, recovered = np.arange(TRIALS), np.arange(TRIALS) % 10 > 0
    exact = stats.binomtest(int(recovered.sum()), TRIALS).proportion_ci()
    found = clustered_share(recovered, alone, alone, alone).interval
    assert found == pytest.approx((0.9, exact.low, exact.high), abs=1e-4)
