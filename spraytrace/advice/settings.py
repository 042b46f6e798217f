"""The parameters of advice."""

import math
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from spraytrace.basics.settings import Positive, Seconds, checked
from spraytrace.basics.units import parse_fraction
from spraytrace.networks.cohorts import CohortSettings
from spraytrace.options.advice import AdviseOptions
from spraytrace.protocol.settings import LinkSettings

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


class AdviceSettings(LinkSettings, CohortSettings, options=AdviseOptions):
    deadline_s: Seconds = Field(gt=0)
    probability: Annotated[float, BeforeValidator(checked(_share)), AfterValidator(_can_be_shown)]
    from_creation: bool
    range_m: Positive | None = None
    """None stands for the study's shortest."""

    @property
    def trials(self) -> int:
        """The number of trials for each allocation. On the ideal link they can share a spray."""
        usual = 20_000 if self.link == "ideal" else 2_000
        return max(usual, math.ceil(round(20 / (1 - self.probability), 3)))
