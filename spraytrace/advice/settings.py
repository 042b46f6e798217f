"""The parameters of advice."""

import math
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from spraytrace.protocol.settings import LinkSettings
from spraytrace.settings import Positive, Seconds, Whole, checked
from spraytrace.units import DAY_S, parse_fraction

_HIGHEST_PROBABILITY = 0.9999


def _share(value: object) -> float:
    text = str(value).strip()
    return float(parse_fraction(text.removesuffix("%")) / (100 if text.endswith("%") else 1))


def _can_be_shown(probability: float) -> float:
    if not 0 < probability <= _HIGHEST_PROBABILITY:
        raise ValueError(
            f"Give a probability above 0 and up to {_HIGHEST_PROBABILITY}, as in 0.99, not "
            f"{probability:g}. A replay cannot show a higher one."
        )
    return probability


class AdviceSettings(LinkSettings):
    deadline_s: Seconds = Field(DAY_S, gt=0, alias="deadline")
    probability: Annotated[
        float, BeforeValidator(checked(_share)), AfterValidator(_can_be_shown)
    ] = 0.99
    from_creation: bool = False
    range_m: Positive | None = Field(None, alias="range")
    """None stands for the study's shortest."""
    cohort_size: Annotated[Whole, Field(ge=2)] | None = Field(None, alias="cohort")
    min_active_days: Whole = Field(0, ge=0)

    @property
    def trials(self) -> int:
        """For each allocation. Only on the ideal link can trials share a spray, and be so many."""
        usual = 20_000 if self.link == "ideal" else 2_000
        return max(usual, math.ceil(round(20 / (1 - self.probability), 3)))

    def recorded(self) -> dict[str, Any]:
        return super().recorded() | {"step_s": self.step_s if self.link == "slotted" else None}
