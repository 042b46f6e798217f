"""The options of ``stations``."""

from collections.abc import Mapping
from typing import Annotated, TypedDict

from spraytrace.basics.options import Option
from spraytrace.basics.paths import PathLike
from spraytrace.basics.units import Duration
from spraytrace.options.common import CohortOptions


class _Sites(TypedDict, total=False):
    columns: Annotated[
        str | Mapping[str, str] | None,
        Option("ROLE=NAME,...", "A file's columns, if need be: station=Stop,lat=Y,lon=X."),
    ]
    place: Annotated[
        int | None, Option("K", "Choose K sites, so that the most data arrives by the deadline.")
    ]
    deadline: Annotated[
        Duration | None,
        Option("D", "How long data may take to reach a station, as in 2h.", field="deadline_s"),
    ]
    range_m: Annotated[
        str | float | None,
        Option("M", "The range to choose for; the study's shortest by default.", key="range"),
    ]
    candidates: Annotated[
        PathLike | None, Option("FILE", "Choose among these sites, not among all places.")
    ]
    existing: Annotated[
        PathLike | None, Option("FILE", "Stations that stand already. The K are added to them.")
    ]


class StationsOptions(_Sites, CohortOptions, total=False):
    pass
