"""The settings of the protocol and its link, which every stage that replays shares."""

from fractions import Fraction
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    model_validator,
)

from spraytrace.basics.settings import (
    Count,
    Exact,
    Seconds,
    Seed,
    Settings,
    Several,
    checked,
    unless,
)
from spraytrace.basics.units import parse_bitrate, parse_size
from spraytrace.options.common import DEFAULT_SEED, DEFAULT_STEP_S, LinkOptions


def _at_least_the_object(budget: Fraction) -> Fraction:
    if budget < 1:
        raise ValueError(
            f"T = {float(budget):g} stores less than the object, which could never be recovered. "
            "Give a budget of at least 1."
        )
    return budget


Budget = Annotated[Exact, AfterValidator(_at_least_the_object)]
BudgetList = Several[Budget]
WList = Annotated[Several[Count] | None, unless("all")]
"""None stands for ``all``."""


class LinkSettings(Settings, options=LinkOptions):
    """How packets move."""

    link: Literal["ideal", "slotted", "limited"]
    step_s: Seconds = Field(DEFAULT_STEP_S, ge=1e-3)
    bitrate_bit_s: Annotated[float, BeforeValidator(checked(parse_bitrate))] | None = Field(
        None, gt=0
    )
    object_bytes: Annotated[float, BeforeValidator(checked(parse_size))] | None = Field(None, gt=0)
    tail: Literal["direct", "halve"]
    seed: Seed = DEFAULT_SEED
    """Breaks ties between transmissions."""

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

    def recorded(self) -> dict[str, Any]:
        return super().recorded() | {"step_s": self.step_s if self.link == "slotted" else None}
