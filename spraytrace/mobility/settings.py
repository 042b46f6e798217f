"""The parameters of the generated traces."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from spraytrace.basics.settings import Positive, Rate, Seconds, Seed, Settings, Several, Whole
from spraytrace.basics.units import DAY_S
from spraytrace.options.trace import SimulateOptions

MAX_ROWS = 500_000_000

_DEFAULTS: dict[str, dict[str, Any]] = {
    "cabs": {"nodes": 60, "duration": 6 * DAY_S},
    "waypoint": {"nodes": 100, "duration": 6000, "speed": (5, 10)},
    "poisson": {"nodes": 100, "duration": 6 * DAY_S, "rate": "2/day"},
}


def _span(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) > 2:
        raise ValueError("Give the least and the most distance per step, as in 5,10.")
    return values[0], values[-1]


Speed = Annotated[Several[Positive], AfterValidator(_span)]


class SimulationSettings(Settings, options=SimulateOptions):
    model: Literal["cabs", "waypoint", "poisson"]
    nodes: Whole = Field(ge=2, le=100_000)
    duration_s: Seconds = Field(ge=1)
    rate_per_s: Rate | None = None
    speed_m_s: Speed | None = None
    seed: Seed

    @model_validator(mode="before")
    @classmethod
    def _with_defaults(cls, values: Any) -> Any:
        if not isinstance(values, dict) or str(values.get("model")) not in _DEFAULTS:
            return values
        defaults = _DEFAULTS[values["model"]]
        for key in sorted({"rate", "speed"} & (values.keys() - defaults.keys())):
            raise ValueError(f"--{key} has no meaning for the {values['model']} model.")
        return defaults | values

    @model_validator(mode="after")
    def _affordable(self) -> Self:
        per_second = {"cabs": 1 / 60, "waypoint": 1}.get(self.model)
        per_second = per_second or (self.rate_per_s or 0) * (self.nodes - 1) / 2
        if (rows := self.nodes * self.duration_s * per_second) > MAX_ROWS:
            raise ValueError(
                f"That would be about {rows:.2g} rows, and the limit is {MAX_ROWS:,}. "
                "Lower --nodes or --duration."
            )
        return self

    @property
    def names(self) -> list[str]:
        """The nodes' names, padded with zeros so that they sort as their numbers do."""
        prefix, digits = "synth" if self.model == "cabs" else "n", len(str(self.nodes - 1))
        return [f"{prefix}{node:0{digits}}" for node in range(self.nodes)]
