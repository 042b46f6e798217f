"""A search for a counterexample to the paper's conjecture that a symmetric allocation always
minimises the expected delay.

For given n, the best symmetric delay changes only at the budgets m/k, and more budget never hurts
the true optimum. So one programme, solved just below each such step, covers every real budget of
the stretch that the step ends.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Literal

from spraytrace.basics.display import Displayed
from spraytrace.theory.delay import symmetric_delay
from spraytrace.theory.inputs import ImpossibleQuestionError, Number, checked_budget
from spraytrace.theory.nonsymmetric import MILP_UP_TO, Optimum, optimal_allocation
from spraytrace.theory.symmetric import best_m_for_mean


@dataclass(frozen=True)
class ConjectureCase(Displayed):
    """What was found for n nodes and every budget T with ``budget_from ≤ T < budget_below``."""

    nodes: int
    budget_from: Fraction
    budget_below: Fraction
    symmetric_mean: Fraction
    """The best symmetric λ·E[D], which is the same throughout."""
    optimum: Optimum

    _shown_properties = ("verdict",)

    @property
    def verdict(self) -> Literal["holds", "counterexample", "undecided"]:
        if self.optimum.value < self.symmetric_mean:
            return "counterexample"
        return "holds" if self.optimum.proven else "undecided"


def search_conjecture(
    max_nodes: int, *, max_budget: Number | None = None, time_limit_s: float = 60.0
) -> Iterator[ConjectureCase]:
    """Yields a case for each stretch of budgets, from n = 2 up. The time limit is for each."""
    if not 2 <= max_nodes <= MILP_UP_TO:
        raise ImpossibleQuestionError(f"The search takes 2 to {MILP_UP_TO} nodes, not {max_nodes}.")
    highest = max_nodes if max_budget is None else checked_budget(max_budget)
    for nodes in range(2, max_nodes + 1):
        for low, high in pairwise(_steps(nodes)):
            if low <= highest:
                optimum = optimal_allocation(
                    nodes, _just_below(high, nodes), time_limit_s=time_limit_s
                )
                yield ConjectureCase(nodes, low, high, _symmetric_mean(nodes, low), optimum)


def _symmetric_mean(nodes: int, budget: Fraction) -> Fraction:
    return symmetric_delay(budget, best_m_for_mean(nodes, budget)).exact_mean or Fraction(0)


def _steps(nodes: int) -> list[Fraction]:
    """Lists budget 1, and each budget at which the best symmetric delay falls."""
    budgets = sorted({Fraction(m, k) for m in range(1, nodes + 1) for k in range(1, m + 1)})
    means = [_symmetric_mean(nodes, budget) for budget in budgets]
    return [budget for i, budget in enumerate(budgets) if i == 0 or means[i] < means[i - 1]]


def _just_below(step: Fraction, nodes: int) -> Fraction:
    """A budget that affords whatever any budget below the step affords.

    The least storage for a choice of subsets is a fraction whose denominator is a determinant of
    zeros and ones. Hadamard's inequality bounds that, and so how close it can come to the step.
    """
    determinant = math.ceil((nodes + 1) ** ((nodes + 1) / 2) / 2**nodes)
    return step - Fraction(1, step.denominator * determinant)
