import math
from fractions import Fraction
from functools import cache

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from spraytrace import theory
from spraytrace.advice.search import budgets, smallest, smallest_replication
from spraytrace.protocol.allocations import Allocation


def poisson_test(nodes, access, target):
    @cache
    def chance(packets, w):
        return theory.spray_delay(nodes, Fraction(packets, w), w).recovery_probability(access)

    return lambda each: chance(math.floor(each.budget * each.w), each.w) >= target


@settings(max_examples=60)
@given(st.integers(2, 70), st.floats(0.02, 0.98), st.sampled_from([0.5, 0.9, 0.99]))
@example(11, 0.375, 0.99)  # T = 5.5 passes, with w = 2, and T = 7 does not.
def test_finds_the_budget_that_trying_every_allocation_does(nodes, access, target):
    passes = poisson_test(nodes, access, target)
    every = (Allocation(t, w + 1) for t in budgets(nodes) for w in range(nodes // t))
    found, least = smallest(nodes, passes), next(filter(passes, every))
    assert passes(found)
    # Beyond 16, some w are skipped, and ⌊wT⌋ may happen to round in favour of one of those.
    assert found.budget == least.budget or (least.w > 16 and found.budget <= 1.1 * least.budget)
    copies = (Allocation(Fraction(t), 1) for t in range(1, nodes + 1))
    assert smallest_replication(nodes, passes) == next(filter(passes, copies))


def test_a_large_budget_that_fails_does_not_hide_a_small_one_that_passes():
    def needs_small_packets(each):
        return each.w >= 8 and each.budget >= Fraction("4.2")

    assert smallest(100, needs_small_packets).budget == Fraction("4.2")
    assert smallest_replication(100, needs_small_packets) is None
    assert smallest(100, lambda each: False) is None


@pytest.mark.parametrize("nodes", [2, 7, 100, 536])
def test_every_budget_survives_json(nodes):
    ladder = budgets(nodes)
    assert (ladder[0], ladder[-1]) == (1, nodes)
    assert [Fraction(repr(float(budget))) for budget in ladder] == ladder
