"""The parameters of ingest."""

from datetime import datetime
from typing import Annotated

from pydantic import BeforeValidator, Field, field_validator

from spraytrace.ingest.readers import READERS
from spraytrace.settings import Positive, Seconds, Settings, Several, checked
from spraytrace.units import listed, parse_moment

Moment = Annotated[datetime | float, BeforeValidator(checked(parse_moment))]


class IngestSettings(Settings):
    format: str | None = None
    max_gap_s: Seconds = Field(120.0, gt=0, alias="max_gap")
    max_speed_m_s: Positive | None = Field(None, alias="max_speed")
    nodes: Several[str] | None = None
    since: Moment | None = Field(None, alias="from")
    days: Positive | None = None

    @field_validator("format")
    @classmethod
    def _known_format(cls, name: str) -> str:
        if name not in READERS:
            raise ValueError(f"{name!r} is not a format. The formats are {listed(READERS, 20)}.")
        return name
