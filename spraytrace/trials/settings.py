"""The settings of a replay, and the checks that need no study."""

import re
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    field_validator,
    model_validator,
)

from spraytrace.basics.settings import Count, Positive, Seconds, Settings, Several, checked, unless
from spraytrace.basics.units import listed, parse_duration
from spraytrace.mobility.settings import Speed
from spraytrace.networks.cohorts import CohortSettings, require_cohort_size
from spraytrace.networks.collectors import CollectorSettings
from spraytrace.options.replay import DEFAULT_TRIALS, ReplayOptions
from spraytrace.protocol.rules import PROTOCOLS
from spraytrace.protocol.settings import BudgetList, LinkSettings, WList

RANDOM = "random"


class Start(NamedTuple):
    """When recovery starts: at one time, or for each trial uniformly between two."""

    earliest_s: float
    latest_s: float | None
    """None stands for halfway to the end of the trace."""


def _start(value: object) -> Start:
    if str(value).strip().lower() == RANDOM:
        return Start(0.0, None)
    times = [
        parse_duration(t) for t in (value.split("..", 1) if isinstance(value, str) else [value])
    ]
    if not 0 <= times[0] <= times[-1]:
        raise ValueError(f"{value!r} must be 0 or later, and a span must run forwards.")
    return Start(times[0], times[-1])


def _one_random_at_most(starts: object) -> object:
    if RANDOM in str(starts).lower() and "," in str(starts):
        raise ValueError("`random` stands alone. For several, write spans such as 0..2d,2d..4d.")
    return starts


Moment = Annotated[Seconds, Field(ge=0)]
Starts = Annotated[
    Several[Annotated[Start, PlainValidator(checked(_start)), PlainSerializer(list)]],
    BeforeValidator(_one_random_at_most),
]


class TimingSettings(Settings):
    """When an object is created, and when its recovery starts."""

    starts: Starts | None = None
    """None stands for the time of creation."""
    created_s: Annotated[Moment | None, unless("start")]
    """None stands for each trial's own start."""


class ReplaySettings(
    LinkSettings, CohortSettings, CollectorSettings, TimingSettings, options=ReplayOptions
):
    name: str
    protocol: str
    budgets: BudgetList | None = None
    ws: WList
    trials: Annotated[Count | None, unless("all")] = DEFAULT_TRIALS
    """None stands for ``all``."""
    pairs: Path | None = None
    ranges_m: Several[Positive] | None = None
    cohorts: Count
    worlds: Count | None = None
    speed_m_s: Speed | None = None

    @field_validator("protocol")
    @classmethod
    def _known_protocol(cls, name: str) -> str:
        if name not in PROTOCOLS:
            raise ValueError(f"{name!r} is not a protocol. They are {listed(PROTOCOLS)}.")
        return name

    @field_validator("name")
    @classmethod
    def _plain_name(cls, name: str) -> str:
        if not re.fullmatch(r"\w[\w.-]{0,63}", name):
            raise ValueError(f"Use up to 64 letters, digits, dots and dashes, not {name!r}.")
        return name

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        protocol = PROTOCOLS[self.protocol]
        if protocol.coded and not self.budgets:
            raise ValueError("Give a --budget: the total storage T, in objects, as in 5,10.")
        if protocol.copies and self.object_s and self.ws not in (None, (1,)):
            raise ValueError(f"On a limited link, {self.protocol} sends whole copies. Give --w 1.")
        require_cohort_size(self, self.cohorts)
        if self.pairs and "trials" in self.model_fields_set:
            raise ValueError("--pairs already lists the trials. Leave out --trials.")
        if self.pairs and self.cohort_size:
            raise ValueError(
                "A random --cohort may lack the nodes of --pairs. Leave out one of them, or "
                "choose the nodes with `ingest --nodes`."
            )
        for field in ("collectors", "active_sources"):
            flag = self.declared[field].flag
            if self.pairs and getattr(self, field):
                raise ValueError(f"--pairs already lists the trials. Leave out {flag}.")
            if self.worlds and getattr(self, field):
                raise ValueError(f"Fresh --worlds have nodes of their own. Leave out {flag}.")
        if self.speed_m_s and not self.worlds:
            raise ValueError("--speed is the speed in fresh worlds. Add --worlds.")
        if self.worlds and (self.link != "slotted" or self.step_s != 1 or self.cohort_size):
            raise ValueError(
                "--worlds walks whole networks in steps of 1 s. "
                "Give --link slotted --step 1, and no --cohort."
            )
        return self

    def recorded(self) -> dict[str, Any]:
        """The pairs file is recorded by its name here, and by its hash among the inputs."""
        return super().recorded() | {
            "ws": list(self.ws) if self.ws else "all",
            "created_s": "start" if self.created_s is None else self.created_s,
            "trials": None if self.pairs else self.trials or "all",
            "pairs": self.pairs and self.pairs.name,
        }
