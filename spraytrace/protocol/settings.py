"""The parameters of a replay, and the checks that need no study."""

import re
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from spraytrace.mobility.settings import Speed
from spraytrace.settings import Exact, Positive, Seconds, Seed, Settings, Several, Whole

DEFAULT_TRIALS = 500


def _none_for_all(value: object) -> object:
    return None if isinstance(value, str) and value.strip().lower() == "all" else value


Count = Annotated[Whole, Field(ge=1)]


class ReplaySettings(Settings):
    name: str = "default"
    budgets: Several[Exact] = Field(alias="budget")
    ws: Annotated[Several[Count] | None, BeforeValidator(_none_for_all)] = Field(None, alias="w")
    """None stands for ``all``."""
    starts_s: Several[Annotated[Seconds, Field(ge=0)]] = Field((0.0,), alias="start")
    trials: Annotated[Count | None, BeforeValidator(_none_for_all)] = DEFAULT_TRIALS
    """None stands for ``all``."""
    pairs: Path | None = None
    ranges_m: Several[Positive] | None = Field(None, alias="range")
    link: Literal["ideal", "slotted"] = "ideal"
    step_s: Seconds = Field(60.0, ge=1e-3, alias="step")
    tail: Literal["direct", "halve"] = "direct"
    seed: Seed = 0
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

    @field_validator("budgets")
    @classmethod
    def _whole_object(cls, budgets: tuple[Fraction, ...]) -> tuple[Fraction, ...]:
        if budgets[0] < 1:
            raise ValueError(
                f"T = {float(budgets[0]):g} stores less than the object, which could never be "
                "recovered. Give a budget of at least 1."
            )
        return budgets

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = self.model_fields_set
        if "step_s" in given and self.link != "slotted":
            raise ValueError("--step has no meaning on the ideal link. Add --link slotted.")
        if self.cohorts > 1 and self.cohort_size is None:
            raise ValueError("--cohorts needs --cohort, the number of nodes in each.")
        if self.pairs and "trials" in given:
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
            "trials": None if self.pairs else self.trials or "all",
            "pairs": self.pairs and self.pairs.name,
            "step_s": self.step_s if self.link == "slotted" else None,
        }
