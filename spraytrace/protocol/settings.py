"""The parameters of a replay, and the checks that need no study."""

import re
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    field_validator,
    model_validator,
)

from spraytrace.mobility.settings import Speed
from spraytrace.protocol.rule import PROTOCOLS
from spraytrace.settings import Exact, Positive, Seconds, Seed, Settings, Several, Whole, checked
from spraytrace.units import listed, parse_bitrate, parse_duration, parse_size

DEFAULT_TRIALS = 500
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


def _unless(word: str) -> BeforeValidator:
    """None in place of a word."""
    return BeforeValidator(lambda value: None if str(value).strip().lower() == word else value)


def _at_least_the_object(budget: Fraction) -> Fraction:
    if budget < 1:
        raise ValueError(
            f"T = {float(budget):g} stores less than the object, which could never be recovered. "
            "Give a budget of at least 1."
        )
    return budget


def _one_random_at_most(starts: object) -> object:
    if RANDOM in str(starts).lower() and "," in str(starts):
        raise ValueError("`random` stands alone. For several, write spans such as 0..2d,2d..4d.")
    return starts


Count = Annotated[Whole, Field(ge=1)]
Budget = Annotated[Exact, AfterValidator(_at_least_the_object)]
Moment = Annotated[Seconds, Field(ge=0)]
Starts = Annotated[
    Several[Annotated[Start, PlainValidator(checked(_start)), PlainSerializer(list)]],
    BeforeValidator(_one_random_at_most),
]


class LinkSettings(Settings):
    """How packets move."""

    link: Literal["ideal", "slotted", "limited"] = "ideal"
    step_s: Seconds = Field(60.0, ge=1e-3, alias="step")
    bitrate_bit_s: Annotated[float, BeforeValidator(checked(parse_bitrate))] | None = Field(
        None, gt=0, alias="bitrate"
    )
    object_bytes: Annotated[float, BeforeValidator(checked(parse_size))] | None = Field(
        None, gt=0, alias="object_size"
    )
    tail: Literal["direct", "halve"] = "direct"
    seed: Seed = 0

    @model_validator(mode="before")
    @classmethod
    def _bitrate_limits_the_link(cls, values: Any) -> Any:
        if isinstance(values, dict) and "bitrate" in values and values.get("link") != "slotted":
            return (
                {**values, "link": "limited"} if values.get("link", "ideal") == "ideal" else values
            )
        return values

    @model_validator(mode="after")
    def _fits_the_link(self) -> Self:
        if "step_s" in self.model_fields_set and self.link != "slotted":
            raise ValueError(f"--step has no meaning on the {self.link} link. Add --link slotted.")
        given = (self.bitrate_bit_s, self.object_bytes)
        if any(given) and self.link == "slotted":
            raise ValueError("A slot carries w packets, so --link slotted takes no --bitrate.")
        if (any(given) or self.link == "limited") and not all(given):
            raise ValueError("A limited link needs both --bitrate and --object-size.")
        return self

    @property
    def object_s(self) -> float | None:
        """On a limited link, how long the whole object takes to send."""
        return (
            self.object_bytes and self.bitrate_bit_s and 8 * self.object_bytes / self.bitrate_bit_s
        )


class ProtocolSettings(LinkSettings):
    protocol: str = "spray"

    @field_validator("protocol")
    @classmethod
    def _known_protocol(cls, name: str) -> str:
        if name not in PROTOCOLS:
            raise ValueError(f"{name!r} is not a protocol. They are {listed(PROTOCOLS)}.")
        return name


class ReplaySettings(ProtocolSettings):
    name: str = "default"
    budgets: Several[Budget] | None = Field(None, alias="budget")
    ws: Annotated[Several[Count] | None, _unless("all")] = Field(None, alias="w")
    """None stands for ``all``."""
    starts: Starts | None = Field(None, alias="start")
    """None stands for the time of creation."""
    created_s: Annotated[Moment | None, _unless("start")] = Field(0.0, alias="created")
    """None stands for each trial's own start."""
    trials: Annotated[Count | None, _unless("all")] = DEFAULT_TRIALS
    """None stands for ``all``."""
    pairs: Path | None = None
    ranges_m: Several[Positive] | None = Field(None, alias="range")
    cohort_size: Annotated[Whole, Field(ge=2)] | None = Field(None, alias="cohort")
    cohorts: Count = 1
    min_active_days: Whole = Field(0, ge=0)
    worlds: Count | None = None
    speed_m_s: Speed | None = Field(None, alias="speed")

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
        if self.cohorts > 1 and self.cohort_size is None:
            raise ValueError("--cohorts needs --cohort, the number of nodes in each.")
        if self.pairs and "trials" in self.model_fields_set:
            raise ValueError("--pairs already lists the trials. Leave out --trials.")
        if self.pairs and self.cohort_size:
            raise ValueError(
                "A random --cohort may lack the nodes of --pairs. Leave out one of them, or "
                "choose the nodes with `ingest --nodes`."
            )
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
            "step_s": self.step_s if self.link == "slotted" else None,
        }
