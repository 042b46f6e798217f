import json
import math
from fractions import Fraction
from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spraytrace import theory
from spraytrace.theory import unequal_optimum
from tests.helpers import cli


def plain_probability(shares, rates, deadline):
    """Equation 1, subset by subset."""
    access = [1 - math.exp(-rate * deadline) for rate in rates]
    return sum(
        math.prod(p if is_met else 1 - p for p, is_met in zip(access, met, strict=True))
        for met in product((0, 1), repeat=len(shares))
        if np.dot(met, shares) >= 1
    )


def plain_mean(shares, rates):
    """The wait for the next new node, and then the mean from there."""

    @cache
    def still_to_wait(unmet):
        if sum(shares) - sum(shares[node] for node in unmet) >= 1:
            return 0
        later = sum(rates[node] * still_to_wait(unmet - {node}) for node in unmet)
        return (1 + later) / sum(rates[node] for node in unmet) if unmet else math.inf

    return still_to_wait(frozenset(range(len(shares))))


NODES = st.lists(
    st.tuples(st.fractions(0, Fraction(5, 4), max_denominator=12), st.floats(1e-5, 1e3)),
    min_size=1,
    max_size=7,
)


@given(NODES, st.floats(0, 5))
def test_agrees_with_a_sum_over_all_subsets(nodes, deadline):
    shares, rates = zip(*nodes, strict=True)
    delay = theory.unequal_delay(shares, rates)
    assert delay.cdf(deadline) == pytest.approx(plain_probability(shares, rates, deadline))
    assert delay.mean == pytest.approx(plain_mean(shares, rates), rel=1e-11)


@pytest.mark.parametrize(("budget", "m"), [(3, 3), ("7/4", 7), (10, 100), ("5/4", 400)])
def test_equal_rates_give_the_papers_model(budget, m):
    unequal = theory.unequal_delay([Fraction(budget) / m] * m, [0.3] * m)
    equal = theory.symmetric_delay(budget, m, 0.3)
    assert unequal.mean == pytest.approx(equal.mean, rel=1e-11)
    for level in (1e-6, 0.5, 0.999999):
        assert unequal.quantile(level) == pytest.approx(equal.quantile(level), rel=1e-9)


def test_a_sum_that_falls_short_by_a_hair_does_not_recover():
    hair = Fraction(1, 10**30)
    delay = theory.unequal_delay([Fraction(1, 2), Fraction(1, 2) - hair, hair], [1, 2, 3])
    assert delay.cdf(1) == pytest.approx(math.prod(1 - math.exp(-rate) for rate in (1, 2, 3)))


def test_shares_with_too_many_sums_are_refused():
    shares = [Fraction(int(x), 10**12) for x in np.random.default_rng(0).uniform(1e10, 9e10, 40)]
    with pytest.raises(theory.ImpossibleQuestionError, match="Round them"):
        theory.unequal_delay(shares, [1] * 40).cdf(1)


def loss(shares, rates, deadline):
    if deadline is None:
        return plain_mean(shares, rates)
    return 1 - plain_probability(shares, rates, deadline)


@pytest.mark.parametrize("deadline", [None, 0.3, 1.5])
@pytest.mark.parametrize("budget", ["4/3", "5/3", "2", "5/2"])
def test_no_allocation_of_sixths_beats_the_optimum(budget, deadline):
    rates, budget = [1.0, 2.2, 0.7, 1.6], Fraction(budget)
    best = theory.optimal_unequal_allocation(rates, budget, deadline)
    sixths = (packets for packets in product(range(7), repeat=4) if sum(packets) == 6 * budget)
    least = min(loss([Fraction(k, 6) for k in packets], rates, deadline) for packets in sixths)
    assert best.proven
    assert sum(best.delay.allocation) <= budget
    assert loss(best.delay.allocation, rates, deadline) <= least + 1e-12


def test_the_programme_finds_the_known_optimum_without_the_local_search(monkeypatch):
    monkeypatch.setattr(unequal_optimum, "_local_search", lambda *_: (1, 1, 0, 0, 0))
    best = theory.optimal_unequal_allocation([1] * 5, "7/3", math.log(3))
    assert best.delay.cdf(math.log(3)) == pytest.approx(220 / 243)


@pytest.mark.parametrize("deadline", [None, 1.0])
def test_the_heuristic_is_labelled_and_beats_every_symmetric_allocation(deadline):
    rates, budget = sorted(np.random.default_rng(1).lognormal(0, 0.5, 24))[::-1], Fraction(29, 10)
    best = theory.optimal_unequal_allocation(rates, budget, deadline)
    rivals = [theory.unequal_delay([budget / m] * m, rates[:m]) for m in range(1, 25)]
    found, *others = (
        d.mean if deadline is None else -d.cdf(deadline) for d in (best.delay, *rivals)
    )
    assert not best.proven
    assert sum(best.delay.allocation) <= budget
    assert found <= min(others)
    assert deadline is None or found < min(others)


def test_the_commands_take_a_list_of_rates():
    rates = ("--rate", "1/h,3/h", "--deadline", "1h", "--json")
    both = json.loads(cli("theory", "evaluate", "--allocation", "1/2,1/2", *rates).stdout)
    assert both["expected_delay"] == pytest.approx(3600 * (1 + 1 / 3 - 1 / 4))
    assert both["recovery_probability"] == pytest.approx((1 - math.exp(-1)) * (1 - math.exp(-3)))
    best = json.loads(cli("theory", "optimize", "--budget", "1", *rates).stdout)
    assert (best["allocation"], best["m"], best["optimal"]) == ([0, 1], 1, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("evaluate --allocation 1,1,1 --rate 1,2", "one rate for each share"),
        ("evaluate --allocation 1,1 --rate 1,0", "must be above 0"),
        ("evaluate --allocation 1,1 --rate 1,2 --access-probability 0.5", "Give a --deadline"),
        ("optimize --nodes 3 --budget 1 --rate 1,2", "Leave out --nodes"),
        ("optimize --budget 1", "Give --nodes"),
    ],
)
def test_a_mistake_gets_one_message(arguments, message):
    result = cli("theory", *arguments.split())
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (1, "", 1)
    assert message in result.stderr
