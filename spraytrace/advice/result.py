"""What ``advise`` returns, and the study keeps."""

from dataclasses import dataclass
from typing import Any, Literal

from pydantic import TypeAdapter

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
class Advice:
    """The smallest budget that meets a target, and how it stood up to a check."""

    budget: float | None
    w: int | None
    """Both are None if no budget meets the target."""
    deadline_s: float
    probability: float
    best: Option
    """The advice or, if there is none, the best attainable."""
    replication: Option
    """The same among whole copies, w = 1."""
    hindsight: Option | None
    """If the check falls short: what meets the target in both halves, or comes closest."""
    shortest_deadline_s: float | None
    """That any allocation tried met with the wanted probability, in the first half."""
    isolated: tuple[float, float]
    """In each half, the share of collectors that met nobody before the deadline."""
    from_creation: bool
    link: str
    range_m: float | None
    nodes: int
    split_s: float
    """Where the first half ends and the second begins."""
    trials: int
    """For each allocation in each half."""


_ADAPTER = TypeAdapter(Advice)


def advice_to_facts(advice: Advice) -> dict[str, Any]:
    facts: dict[str, Any] = _ADAPTER.dump_python(advice, mode="json")
    return facts


def advice_from(stage: Stage) -> Advice:
    return _ADAPTER.validate_python(stage.facts)
