"""The options of ``report``."""

from typing import Annotated, TypedDict

from spraytrace.basics.options import Option


class ReportOptions(TypedDict, total=False):
    title: Annotated[str | None, Option("TEXT", "The page's heading.")]
    timezone: Annotated[
        str | None,
        Option("ZONE", "For the hours of the day, as in Asia/Tokyo; by default, that of ingest."),
    ]
