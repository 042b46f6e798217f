"""The options of ``contacts`` and ``export``."""

from collections.abc import Sequence
from typing import Annotated, Required, TypedDict

from spraytrace.basics.options import Option
from spraytrace.options.common import (
    ClusterOptions,
)


class _Ranges(TypedDict, total=False):
    range_m: Required[
        Annotated[
            str | float | Sequence[float],
            Option("M,...", "Radio ranges in metres, as in 20,80.", key="range", field="ranges_m"),
        ]
    ]
    audit: Annotated[int, Option("N", "Measure N contacts of each range again, with geopy.", 0)]


class ContactsOptions(_Ranges, ClusterOptions, total=False):
    pass


class ExportOptions(TypedDict, total=False):
    to: Required[Annotated[str, Option("F", "The format: one, pons, ion, csv or graphml.")]]
    range_m: Annotated[
        str | float | None, Option("M", "Which range, if the study has several.", key="range")
    ]
