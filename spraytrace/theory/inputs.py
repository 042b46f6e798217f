"""Checks that a question can be asked, and makes its numbers exact."""

import math
import operator
from collections.abc import Iterable
from fractions import Fraction

from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.units import parse_fraction

Number = Fraction | int | float | str

MAX_NODES = 10_000_000


class ImpossibleQuestionError(ValueError):
    """The model has no answer, as for a budget below 1 or a probability above 1."""


def exact(value: Number, what: str) -> Fraction:
    """Reads a number as the fraction that it stands for: 1.4 as 7/5, and ``1 / 3`` as 1/3."""
    try:
        return parse_fraction(value)
    except SpraytraceError:
        raise ImpossibleQuestionError(
            f"{what} must be a number such as 2, 1.4 or 7/3, not {value!r}."
        ) from None


def checked_count(count: int, what: str) -> int:
    if not 1 <= operator.index(count) <= MAX_NODES:
        raise ImpossibleQuestionError(f"{what} must be from 1 to {MAX_NODES:,}, not {count}.")
    return int(count)


def checked_budget(budget: Number, nodes: int | None = None) -> Fraction:
    value = exact(budget, "The budget")
    if value < 1:
        raise ImpossibleQuestionError(
            f"A budget of {budget} stores less than the object, which could never be recovered. "
            "Give a budget of at least 1."
        )
    if nodes is not None and value > checked_count(nodes, "The number of nodes"):
        raise ImpossibleQuestionError(
            f"A budget of {budget} is more than {nodes} nodes can use. Give one from 1 to {nodes}."
        )
    return value


def checked_shares(allocation: Iterable[Number] | str) -> tuple[Fraction, ...]:
    items = allocation.split(",") if isinstance(allocation, str) else allocation
    shares = tuple(exact(item, "A share") for item in items)
    if not shares:
        raise ImpossibleQuestionError("An allocation needs at least one share.")
    if min(shares) < 0:
        raise ImpossibleQuestionError(
            f"A node cannot store a negative share ({min(shares)}). Give shares of 0 or more."
        )
    return shares


def checked_probability(probability: Number) -> Fraction:
    value = exact(probability, "A probability")
    if not 0 <= value <= 1:
        raise ImpossibleQuestionError(f"A probability is from 0 to 1, not {probability}.")
    return value


def checked_rate(rate: float) -> float:
    if isinstance(rate, str) or not 0 < rate < math.inf:
        raise ImpossibleQuestionError(
            f"The contact rate must be above 0, and a finite number, not {rate!r}."
        )
    return float(rate)


def access_probability(rate: float, deadline: float) -> float:
    """p = 1 − exp(−λd): the probability of meeting a given node by the deadline."""
    if not deadline >= 0:
        raise ImpossibleQuestionError(f"A deadline cannot be negative ({deadline:g}).")
    # Rounded to 1, it would make all allocations equally good.
    return min(-math.expm1(-checked_rate(rate) * deadline), math.nextafter(1, 0))
