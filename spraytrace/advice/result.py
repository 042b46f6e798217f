"""What ``advise`` returns, and the study keeps."""

from dataclasses import dataclass
from typing import Any, Literal

from pydantic import TypeAdapter

from spraytrace.basics.display import Displayed
from spraytrace.study.manifest import Stage


@dataclass(frozen=True, kw_only=True)
class Recovery:
    """How an allocation fared in one half of the trace."""

    probability: float
    """The share of trials that recovered by the deadline."""
    low: float
    high: float
    """The 95% interval, which covers collectors, sources and stretches of time."""
    delay_s: float | None
    """The deadline that was met with the wanted probability. None if it was not reached."""
    transmissions: float
    objects_sent: float
    """The data that those transmissions carry, in objects."""
    sprayed: float
    """How far spraying had got when recovery started: 1 is complete."""


@dataclass(frozen=True, kw_only=True)
class Option:
    """An allocation, with how it fared in the first half and in the second."""

    budget: float
    w: int
    meets_target: bool
    """In the first half."""
    search: Recovery
    check: Recovery
    verdict: Literal["holds", "unclear", "fails"]
    """The check reaches the target; or only its interval does; or not even that."""


@dataclass(frozen=True, kw_only=True)
class Absence:
    """What the answer would be without the trials whose collector meets nobody in time."""

    collectors: tuple[str, ...]
    """The fewest nodes that make up nine tenths of those trials, the most absent first."""
    among: int
    """How many nodes collect at all."""
    budget: float
    w: int


@dataclass(frozen=True, kw_only=True)
class Advice(Displayed):
    """A safe budget for a target, the smallest that meets it, and how they stood up to a check."""

    safe: Option | None = None
    """The smallest budget that meets the target with a margin. None if none does."""
    safe_probability: float | None = None
    """The target with that margin. None if the target is out of reach, or in advice from 0.1."""
    budget: float | None
    w: int | None
    """The smallest budget, with no margin. Both are None if no budget meets the target."""
    deadline_s: float
    probability: float
    best: Option
    """That budget or, if there is none, the best attainable."""
    replication: Option
    """The same among whole copies, w = 1."""
    hindsight: Option | None
    """If the check falls short: what meets the target in both halves, or comes closest."""
    shortest_deadline_s: float | None
    """That any allocation tried met with the wanted probability, in the first half."""
    isolated: tuple[float, float]
    """In each half, the share of collectors that met nobody before the deadline."""
    absence: Absence | None = None
    """Given only if those collectors decide the answer."""
    from_creation: bool
    collectors: str | None = None
    """If named, such as ``5 stations``. ``isolated`` and ``absence`` are then about sources."""
    active_sources: bool = False
    link: str
    range_m: float | None
    nodes: int
    cohort_budgets: tuple[float | None, ...] = ()
    """If there are several cohorts: the smallest budget of each alone, or None if it has none."""
    chosen_on_both_halves: bool = False
    """Whether ``min_active_days`` left nodes out, by their days in the second half too."""
    split_s: float
    """Where the first half ends and the second begins."""
    trials: int
    """For each allocation in each half, over all cohorts."""


_ADAPTER = TypeAdapter(Advice)


def advice_to_facts(advice: Advice) -> dict[str, Any]:
    facts: dict[str, Any] = _ADAPTER.dump_python(advice, mode="json")
    return facts


def advice_from(stage: Stage) -> Advice:
    return _ADAPTER.validate_python(stage.facts)
