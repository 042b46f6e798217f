"""Theorem 1, Lemma 1, the regimes and the integer programme, against plain searches."""

import math
from fractions import Fraction as F  # noqa: N817
from itertools import combinations_with_replacement

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spraytrace import theory
from spraytrace.theory import conjecture, nonsymmetric

CHANCES = st.fractions(F(1, 50), F(49, 50), max_denominator=50)


@st.composite
def problems(draw, most_nodes=40):
    nodes = draw(st.integers(2, most_nodes))
    return nodes, draw(st.fractions(1, min(nodes, 7), max_denominator=12))


def mean(budget, m):
    return theory.symmetric_delay(budget, m).exact_mean


def chance(budget, m, p):
    return theory.symmetric_delay(budget, m).exact_recovery_probability(p)


@pytest.mark.parametrize(
    ("budget", "m", "expected"),
    [(3, 3, F(1, 3)), ("3/2", 3, F(5, 6)), ("7/4", 7, F(319, 420)), ("29/10", 20, 0.417606)],
)
def test_known_optima(budget, m, expected):
    assert theory.best_m_for_mean(20, budget) == m
    assert theory.symmetric_delay(budget, m).mean == pytest.approx(expected, abs=1e-6)


@given(problems())
def test_theorem_1_against_every_m(problem):
    nodes, budget = problem
    least = min(mean(budget, m) for m in range(1, nodes + 1))
    assert mean(budget, theory.best_m_for_mean(nodes, budget)) == least
    assert min(mean(budget, m) for m in theory.candidate_ms(nodes, budget)) == least
    assert len(theory.candidate_ms(nodes, budget)) == math.ceil(nodes / budget)


@given(problems())
def test_lemma_1_is_the_papers_formula(problem):
    nodes, budget = problem
    harmonic = sum(F(1, i) for i in range(1, nodes + 1))
    bound = harmonic - sum(min(r * budget / nodes, F(1)) / (nodes - r) for r in range(1, nodes))
    assert theory.mean_lower_bound(nodes, budget, 2) == pytest.approx(bound / 2)
    assert bound <= mean(budget, theory.best_m_for_mean(nodes, budget))


def test_a_very_long_deadline_still_favours_spreading():
    assert theory.best_m_for_probability(20, 4, theory.access_probability(1, 500)) == 20


def test_a_million_nodes():
    assert theory.best_m_for_mean(10**6, "2.99999") == 299_999
    assert theory.symmetric_delay(10**6, 10**6).mean == pytest.approx(1e-6, rel=1e-14)
    m = theory.best_m_for_mean(10**6, "1.9999999")
    assert theory.symmetric_delay("1.9999999", m).mean == pytest.approx(math.log(2), abs=2e-6)
    # Every large m is within 1e-300 of certain, and still the widest is found.
    assert theory.best_m_for_probability(10**6, 4, 0.5) == 10**6
    assert theory.best_m_for_probability(10**6, 4, 0.2) == 4


@given(problems(), CHANCES)
def test_the_best_m_for_a_deadline_and_the_two_regimes(problem, p):
    nodes, budget = problem
    most = max(chance(budget, m, p) for m in range(1, nodes + 1))
    assert chance(budget, theory.best_m_for_probability(nodes, budget, p), p) == most
    claimed = {"minimal": [math.floor(budget)], "maximal": theory.candidate_ms(nodes, budget)[-2:]}
    if regime := theory.regime(budget, p):
        assert max(chance(budget, m, p) for m in claimed[regime]) == most


def test_the_regimes_reach_their_bounds_and_no_further():
    """Minimal up to p = 1/⌈T⌉, and maximal from p = 4/(3⌊T⌋)."""
    hair = F(1, 10**9)
    found = [theory.regime("7/2", p) for p in (F(1, 4), F(1, 4) + hair, F(4, 9) - hair, F(4, 9))]
    assert found == ["minimal", None, None, "maximal"]


@settings(max_examples=25)
@given(problems(most_nodes=24), CHANCES)
def test_transitions_give_the_best_m_at_every_deadline(problem, p):
    nodes, budget = problem
    m = math.floor(budget)
    for change in theory.phase_transitions(nodes, budget, rate=0.5):
        assert theory.access_probability(0.5, change.deadline) == pytest.approx(
            change.access_probability
        )
        m = change.m_after if change.access_probability < p else m
    most = max(chance(budget, k, p) for k in range(1, nodes + 1))
    assert chance(budget, m, p) == pytest.approx(most, abs=1e-10)


def test_the_known_nonsymmetric_optimum():
    best = theory.optimal_allocation(5, "7/3", "2/3")
    assert best.allocation == (F(2, 3), F(2, 3), F(1, 3), F(1, 3), F(1, 3))
    assert (best.value, best.proven, best.symmetric, best.gap) == (F(220, 243), True, False, 0)
    assert chance(F(7, 3), theory.best_m_for_probability(5, "7/3", "2/3"), F(2, 3)) == F(8, 9)


def every_allocation(nodes, budget):
    """Up to five nodes, whole weights of at most 5 make every threshold function."""
    for weights in combinations_with_replacement(range(6), nodes):
        if threshold := math.ceil(sum(weights) / budget):
            yield theory.evaluate([F(weight, threshold) for weight in weights]).delay


@settings(max_examples=30)
@given(problems(most_nodes=5), CHANCES)
def test_the_programme_against_every_allocation(problem, p):
    nodes, budget = problem
    delays = list(every_allocation(nodes, budget))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(nonsymmetric, "_two_levels", lambda *_: [])  # Leaves the work to the solver.
        for_deadline, for_mean = (theory.optimal_allocation(nodes, budget, x) for x in (p, None))
    assert for_deadline.value == max(delay.exact_recovery_probability(p) for delay in delays)
    assert for_mean.value == min(delay.exact_mean for delay in delays)
    assert theory.mean_lower_bound(nodes, budget) <= for_mean.value + 1e-12
    for best in (for_deadline, for_mean):
        assert best.proven
        assert sum(best.allocation) <= budget


def test_the_solver_finds_what_no_symmetric_allocation_reaches(monkeypatch):
    monkeypatch.setattr(nonsymmetric, "_two_levels", lambda *_: [])
    assert theory.optimal_allocation(5, "7/3", "2/3").value == F(220, 243)
    # A hair less budget is within the solver's tolerance, and must not be spent.
    short = theory.optimal_allocation(5, F(7, 3) - F(1, 10**9), "2/3")
    assert short.proven
    assert short.value < F(220, 243)


def test_ten_nodes_are_solved_and_more_come_with_a_gap():
    assert theory.optimal_allocation(10, "7/3", "2/3").proven
    assert theory.optimal_allocation(10, "1.7").proven
    best = theory.optimal_allocation(30, "2.6", time_limit_s=1)
    assert not best.proven
    assert best.value <= mean(F(13, 5), theory.best_m_for_mean(30, "2.6"))
    assert theory.mean_lower_bound(30, "2.6") <= best.bound < best.value
    assert best.gap == pytest.approx(1 - best.bound / best.value)


def test_the_conjecture_search_covers_every_budget():
    found = list(theory.search_conjecture(7))
    assert {case.verdict for case in found} == {"holds"}
    for nodes in range(2, 8):
        edges = [(c.budget_from, c.budget_below) for c in found if c.nodes == nodes]
        assert [1, *(high for _, high in edges)] == [*(low for low, _ in edges), nodes]


def test_the_conjecture_search_can_refute(monkeypatch):
    """Against replication alone, spreading is a counterexample."""
    monkeypatch.setattr(conjecture, "best_m_for_mean", lambda nodes, budget: math.floor(budget))
    assert "counterexample" in {case.verdict for case in theory.search_conjecture(3)}
