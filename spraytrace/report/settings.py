"""The parameters of a report."""

from typing import Literal

from pydantic import Field

from spraytrace.basics.settings import Rate, Settings, TimeZone, Whole
from spraytrace.options.report import ReportOptions


class ReportSettings(Settings, options=ReportOptions):
    title: str | None = None
    timezone: TimeZone | None = None
    credit: str | None = None
    """Whom the data are owed to."""
    claims: Literal["cabs", "waypoint"] | None = None
    """Which of the paper's claims to judge."""


class TheorySettings(Settings):
    nodes: Whole = Field(ge=2, le=100)
    rate_per_s: Rate = Field(alias="rate")
