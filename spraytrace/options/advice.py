"""The options of ``advise``, ``theory fit`` and ``theory compare``."""

from collections.abc import Sequence
from typing import Annotated, TypedDict

from spraytrace.basics.options import Option
from spraytrace.basics.units import Duration
from spraytrace.options.common import (
    Budget,
    CohortOptions,
    Cohorts,
    CollectorOptions,
    LinkOptions,
    OneRangeOptions,
    RangesOptions,
)


class _Target(TypedDict, total=False):
    deadline: Annotated[
        Duration, Option("D", "The longest recovery delay that will do.", "24h", field="deadline_s")
    ]
    probability: Annotated[float | str, Option("P", "How often the deadline must be met.", 0.99)]
    from_creation: Annotated[
        bool, Option("", "Start recovery at creation, not after spraying.", False)
    ]


class AdviseOptions(
    _Target, CollectorOptions, OneRangeOptions, LinkOptions, CohortOptions, total=False
):
    cohorts: Cohorts


class FitOptions(RangesOptions, total=False):
    start: Annotated[
        Duration | Sequence[Duration],
        Option("D,...", "Measure the waits from these times.", 0, field="starts_s"),
    ]


class _Allocations(TypedDict, total=False):
    budget: Annotated[
        Budget, Option("T", "The total storage in objects: 10 or 7/3.", 10, field="budgets")
    ]
    w: Annotated[
        int | str | Sequence[int] | None,
        Option("W,...|all", "Which w; by default 1 and n/T.", field="ws"),
    ]


class CompareOptions(_Allocations, OneRangeOptions, CohortOptions, total=False):
    cohorts: Cohorts
    collector: Annotated[
        str | Sequence[str] | None,
        Option("stations", "Collect at the stations, not at a random node.", field="collectors"),
    ]
