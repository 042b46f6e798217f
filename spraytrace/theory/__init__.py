"""The Poisson model of Leong, Dimakis and Ho (arXiv:1106.2581, section II), as pure functions.

The collector meets each node at the rate λ, independently. Budgets, shares and probabilities are
exact: pass a ``Fraction``, text such as ``"7/3"``, or a float, which counts as the simple
fraction that it stands for. Rates and times are numbers, and times are in the unit of 1/λ.
"""

from spraytrace.theory.allocation import Evaluation, evaluate
from spraytrace.theory.conjecture import ConjectureCase, search_conjecture
from spraytrace.theory.delay import Delay, spray_delay, symmetric_delay
from spraytrace.theory.inputs import ImpossibleQuestionError, access_probability
from spraytrace.theory.nonsymmetric import Optimum, optimal_allocation
from spraytrace.theory.symmetric import (
    Transition,
    best_m_for_mean,
    best_m_for_probability,
    candidate_ms,
    mean_lower_bound,
    phase_transitions,
    regime,
)
from spraytrace.theory.unequal import UnequalDelay, unequal_delay
from spraytrace.theory.unequal_optimum import UnequalOptimum, optimal_unequal_allocation

__all__ = [
    "ConjectureCase",
    "Delay",
    "Evaluation",
    "ImpossibleQuestionError",
    "Optimum",
    "Transition",
    "UnequalDelay",
    "UnequalOptimum",
    "access_probability",
    "best_m_for_mean",
    "best_m_for_probability",
    "candidate_ms",
    "evaluate",
    "mean_lower_bound",
    "optimal_allocation",
    "optimal_unequal_allocation",
    "phase_transitions",
    "regime",
    "search_conjecture",
    "spray_delay",
    "symmetric_delay",
    "unequal_delay",
]
