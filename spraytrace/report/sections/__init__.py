"""The sections of a report, in order. One that has nothing to show returns None."""

from collections.abc import Callable

from spraytrace.report.data import ReportData
from spraytrace.report.parts import Section
from spraytrace.report.sections import (
    activity,
    advice,
    answer,
    censoring,
    cohorts,
    cost,
    curves,
    every_setting,
    model,
    places,
    poisson,
    reproduce,
    starts,
    verdicts,
)
from spraytrace.report.traffic import sections as traffic
from spraytrace.report.trial import section as trial

SECTIONS: tuple[Callable[[ReportData], Section | None], ...] = (
    answer.section,
    traffic.answer,
    model.answer,
    starts.section,
    advice.section,
    trial.section,
    verdicts.section,
    model.section,
    curves.section,
    every_setting.section,
    cohorts.section,
    cost.section,
    traffic.sweeps,
    traffic.every_setting,
    poisson.section,
    activity.section,
    places.section,
    censoring.section,
    reproduce.section,
)
