"""The claims of section II, checked by computation."""

import math
from collections.abc import Iterator
from fractions import Fraction

from spraytrace import theory
from spraytrace.report.claims.judging import Claim, judge

_EXHAUSTIVE = "Reproduced if it holds in every case computed, and not reproduced if any fails."
_EXAMPLE = (
    "Reproduced if the integer programme finds such an allocation, checked in exact arithmetic."
)
_OPEN = "Not reproduced if there is a counterexample. A search cannot prove it for every n."
_CONJECTURE_NODES = 8
_MOST_BUDGETS = 150


def claims(nodes: int) -> Iterator[Claim]:
    steps = sorted({Fraction(m, k) for m in range(1, nodes + 1) for k in range(1, m + 1)})
    budgets = steps[:: math.ceil(len(steps) / _MOST_BUDGETS)]
    whole = range(1, nodes + 1)
    means = {
        T: [theory.symmetric_delay(T, m).exact_mean or 0 for m in whole] for T in {*budgets, *whole}
    }
    where = f"n = {nodes}"

    def exhaustive(text: str, cases: str, results: list[bool]) -> Claim:
        measured = f"Holds in {sum(results):,} of {len(results):,} {cases}"
        verdict = judge(shown=bool(results), refuted=not all(results))
        return Claim(text, where, measured, verdict, _EXHAUSTIVE)

    yield exhaustive(
        "Theorem 1 gives the symmetric allocation with the least expected delay.",
        "budgets, against a search over all m",
        [means[T][theory.best_m_for_mean(nodes, T) - 1] == min(means[T]) for T in budgets],
    )
    yield exhaustive(
        "At a whole budget, replication (w = 1) is best for the mean.",
        "whole budgets",
        [means[T][T - 1] == min(means[T]) for T in whole],
    )
    yield exhaustive(
        "Lemma 1 bounds the expected delay from below.",
        "budgets",
        [theory.mean_lower_bound(nodes, T) <= min(means[T]) * (1 + 1e-12) for T in budgets],
    )
    yield exhaustive(
        "At a whole budget there is a phase transition: as the deadline grows, the best "
        "allocation turns from minimal to maximal spreading.",
        "budgets from 2 to n/2",
        [_turns(nodes, T) for T in range(2, nodes // 2 + 1)],
    )
    yield exhaustive(
        "Minimal spreading is best up to p = 1/⌈T⌉, and maximal spreading from p = 4/(3⌊T⌋).",
        "pairs of budget and p",
        [r for T in budgets for r in _regimes(nodes, T)],
    )
    yield _nonsymmetric()
    yield _conjecture()


def _maximal(nodes: int, budget: Fraction | int) -> tuple[int, int]:
    return math.floor(math.floor(nodes / Fraction(budget)) * budget), nodes


def _turns(nodes: int, budget: int) -> bool:
    changes = theory.phase_transitions(nodes, budget)
    return (
        bool(changes)
        and changes[0].m_before == budget
        and changes[-1].m_after in _maximal(nodes, budget)
    )


def _regimes(nodes: int, budget: Fraction) -> Iterator[bool]:
    for p in (Fraction(step, 10) for step in range(1, 10)):
        if regime := theory.regime(budget, p):
            chance = [0.0] + [
                theory.symmetric_delay(budget, m).recovery_probability(p)
                for m in range(1, nodes + 1)
            ]
            claimed = (math.floor(budget),) if regime == "minimal" else _maximal(nodes, budget)
            yield max(chance[m] for m in claimed) >= max(chance) - 1e-13


def _nonsymmetric() -> Claim:
    nodes, budget, p = 5, Fraction(7, 3), Fraction(2, 3)
    best = theory.optimal_allocation(nodes, budget, p)
    m = theory.best_m_for_probability(nodes, budget, p)
    symmetric = theory.symmetric_delay(budget, m).exact_recovery_probability(p) or 0
    shares = ", ".join(map(str, best.allocation))
    return Claim(
        "For a deadline, the optimal allocation need not be symmetric.",
        f"n = {nodes}, T = {budget}, p = {p}",
        f"({shares}) recovers with probability {best.value}; the best symmetric with {symmetric}",
        judge(shown=best.value > symmetric, refuted=False),
        _EXAMPLE,
    )


def _conjecture() -> Claim:
    verdicts = [case.verdict for case in theory.search_conjecture(_CONJECTURE_NODES)]
    return Claim(
        "Conjecture: for the mean, some symmetric allocation is always optimal.",
        f"n ≤ {_CONJECTURE_NODES}, every real budget",
        f"{verdicts.count('counterexample')} counterexamples; holds on "
        f"{verdicts.count('holds')} of {len(verdicts)} stretches of budgets",
        judge(shown=False, refuted="counterexample" in verdicts),
        _OPEN,
    )
