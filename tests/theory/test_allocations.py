"""Equations 1 and 2, against known values and against enumeration of subsets."""

import math
import random
from fractions import Fraction as F  # noqa: N817
from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

from spraytrace import theory
from spraytrace.theory import allocation, counting

SHARES = st.lists(st.fractions(0, F(5, 4), max_denominator=12), min_size=1, max_size=8)
CHANCES = st.fractions(0, 1, max_denominator=20)


def recovering(shares):
    """The number of subsets of each size that recover."""
    return [sum(sum(c) >= 1 for c in combinations(shares, r)) for r in range(len(shares) + 1)]


def equation_1(shares, p):
    return sum(c * p**r * (1 - p) ** (len(shares) - r) for r, c in enumerate(recovering(shares)))


def equation_2(shares):
    n, counts = len(shares), recovering(shares)
    harmonic = sum(F(1, i) for i in range(1, n + 1))
    return harmonic - sum(F(counts[r], (n - r) * math.comb(n, r)) for r in range(1, n))


def test_the_known_nonsymmetric_optimum():
    delay = theory.evaluate("2/3,2/3,1/3,1/3,1/3").delay
    assert delay.exact_recovery_probability("2/3") == F(220, 243)
    assert delay.exact_mean == F(11, 20)


def test_thresholds_are_exact():
    assert theory.symmetric_delay(1.4, 21).exact_mean == sum(F(1, i) for i in range(7, 22))
    # ⌊45 × 1.4⌋ is 63 packets: one at every node, the collector included.
    assert theory.spray_delay(63, 1.4, 45).exact_mean == sum(F(1, i) for i in range(19, 63))
    assert theory.evaluate([0.1] * 10).delay.recovers
    assert theory.evaluate([2 / 3, 2 / 3, 1 / 3, 1 / 3, 1 / 3]).delay.exact_mean == F(11, 20)
    assert not theory.evaluate(["0.999999999999999999"]).delay.recovers


@given(SHARES, CHANCES)
def test_against_enumeration(shares, p):
    found = theory.evaluate(shares, rate=0.25)
    assert found.exact
    assert found.delay.exact_recovery_probability(p) == equation_1(shares, p)
    assert found.delay.recovery_probability(p) == pytest.approx(equation_1(shares, p), abs=1e-12)
    if sum(shares) >= 1:
        assert found.delay.exact_mean == equation_2(shares)
        assert found.delay.mean == pytest.approx(4 * equation_2(shares))
    else:
        assert (found.delay.mean, found.delay.quantile(0.5), found.delay.cdf(1e9)) == (
            math.inf,
            math.inf,
            0,
        )


@given(st.lists(st.integers(0, 30), min_size=1, max_size=9), st.integers(1, 40))
def test_both_ways_of_counting(weights, threshold):
    sizes = range(len(weights) + 1)
    expected = [sum(sum(c) < threshold for c in combinations(weights, r)) for r in sizes]
    assert counting.count_by_table(weights, threshold) == expected
    assert counting.count_by_sums(weights, threshold) == expected


@given(SHARES.filter(lambda shares: sum(shares) >= 1), st.floats(0.001, 0.999))
def test_density_distribution_and_quantiles_agree(shares, p):
    delay = theory.evaluate(shares, rate=2).delay
    t = delay.quantile(p)
    assert delay.cdf(t) == pytest.approx(p)
    assert integrate.quad(delay.pdf, 0, t)[0] == pytest.approx(p)
    assert integrate.quad(lambda t: 1 - delay.cdf(t), 0, 30)[0] == pytest.approx(delay.mean)


def test_nothing_recovers_before_the_start():
    delay = theory.spray_delay(100, 10, 1)
    assert (delay.cdf(-0.1), delay.pdf(-0.1)) == (0, 0)


def test_a_probability_that_is_met_at_the_start_needs_no_wait():
    assert theory.spray_delay(100, 10, 1).quantile(F(9, 99)) == 0
    assert theory.evaluate(["1/2"]).delay.quantile(0) == 0


def test_far_tails_keep_their_digits():
    delay = theory.symmetric_delay(10, 10)
    assert delay.quantile(1 - F(1, 10**40)) == pytest.approx(4 * math.log(10))
    assert delay.quantile(F(1, 10**40)) == pytest.approx(1e-41, rel=1e-9, abs=0)


def test_100_nodes_in_ten_thousandths_are_exact_and_bounds_enclose_them(monkeypatch):
    rng = random.Random(1)
    shares = [F(rng.randint(1, 900), 10_000) for _ in range(100)]
    exact = theory.evaluate(shares)
    assert exact.exact
    monkeypatch.setattr(allocation, "count_failing", lambda *_: None)
    monkeypatch.setattr(allocation, "affordable_threshold", lambda _: 2002)
    bounds = theory.evaluate(shares)
    assert not bounds.exact
    assert (
        bounds.optimistic.mean
        < exact.delay.mean
        < bounds.delay.mean
        < 1.05 * bounds.optimistic.mean
    )


def test_arbitrary_floats_get_bounds():
    rng = random.Random(2)
    found = theory.evaluate([rng.random() / 10 for _ in range(60)])
    assert not found.exact
    assert found.optimistic.mean < found.delay.mean < 1.01 * found.optimistic.mean


def test_the_models_cut_in_the_tail():
    replicated, coded = (theory.symmetric_delay(10, m).quantile(0.99) for m in (10, 100))
    assert 1 - coded / replicated == pytest.approx(0.572, abs=5e-4)


def test_the_collector_may_hold_a_packet():
    delay = theory.spray_delay(100, 10, 1)
    assert delay.cdf(0) == pytest.approx(9 / 99)
    assert delay.exact_mean == F(90, 99) * F(1, 10)
    assert delay.quantile(0.05) == 0
    assert theory.spray_delay(100, 10, 10).exact_mean == sum(F(1, i) for i in range(91, 100))


@pytest.mark.parametrize(
    ("question", "message"),
    [
        (lambda: theory.best_m_for_mean(10, "0.9"), "at least 1"),
        (lambda: theory.best_m_for_mean(10, 11), "from 1 to 10"),
        (lambda: theory.evaluate([1, -0.5]), "negative share"),
        (lambda: theory.evaluate([]), "at least one share"),
        (lambda: theory.evaluate("1,half"), "must be a number"),
        (lambda: theory.evaluate([1], rate=0), "above 0"),
        (lambda: theory.evaluate([1], rate="2/day"), "finite number"),
        (lambda: theory.best_m_for_probability(10, 2, 1.5), "from 0 to 1"),
        (lambda: theory.access_probability(1, -3), "negative"),
        (lambda: theory.spray_delay(10, 5, 3), "w from 1 to n/T"),
    ],
)
def test_impossible_questions(question, message):
    with pytest.raises(theory.ImpossibleQuestionError, match=message):
        question()
