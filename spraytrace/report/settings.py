"""The parameters of a report."""

from typing import Literal

from pydantic import Field

from spraytrace.settings import Rate, Settings, TimeZone, Whole


class ReportSettings(Settings):
    title: str | None = None
    timezone: TimeZone | None = None
    """For the hours of the day. UTC by default."""
    credit: str | None = None
    """Whom the data are owed to."""
    claims: Literal["cabs", "waypoint"] | None = None
    """Which of the paper's claims to judge."""


class TheorySettings(Settings):
    nodes: Whole = Field(ge=2, le=100)
    rate_per_s: Rate = Field(alias="rate")
