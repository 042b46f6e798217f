"""The data that the sections of a report share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

from spraytrace.analysis.sweeps import Sweep
from spraytrace.analysis.traffic.grids import Grid, sort_into_grids
from spraytrace.analysis.traffic.outcomes import load_traffic
from spraytrace.report.settings import ReportSettings
from spraytrace.study.folder import Study
from spraytrace.study.kinds.experiment import EXPERIMENT
from spraytrace.study.kinds.trace import TRACE
from spraytrace.study.kinds.traffic import TRAFFIC
from spraytrace.study.trace import Trace

_MOST_STARTS = 12


@dataclass(frozen=True)
class ReportData:
    study: Study
    settings: ReportSettings
    sweeps: list[Sweep]

    @property
    def trace(self) -> Trace | None:
        """The study's trace; None for a study of theory alone."""
        return self.study.trace if TRACE in self.study.manifest.stages else None

    @property
    def synthetic(self) -> bool:
        return bool(self.trace and self.trace.synthetic)

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.settings.timezone or "UTC")

    @property
    def experiment(self) -> dict[str, Any]:
        return experiment_of(self.study)

    @cached_property
    def traffic(self) -> list[Grid]:
        names = (stage.recipe.parameters["name"] for stage in self.study.stages(TRAFFIC).values())
        return sort_into_grids(load_traffic(self.study, name) for name in names)

    @cached_property
    def by_replay(self) -> dict[str, list[Sweep]]:
        grouped: dict[str, list[Sweep]] = {}
        for sweep in self.sweeps:
            grouped.setdefault(sweep.replay.name, []).append(sweep)
        return grouped

    @cached_property
    def headlines(self) -> list[Sweep]:
        """One setting of each replay, chosen without a look at its results.

        It has the shortest range and the middle budget. Drawn starts go before a fixed one, which
        shows only one moment; and then the latest, by which spraying is nearest to complete.
        """
        chosen = []
        for sweeps in self.by_replay.values():
            budgets = sorted({sweep.budget for sweep in sweeps})
            wanted = (sweeps[0].range_m, budgets[(len(budgets) - 1) // 2])
            fitting = (sweep for sweep in sweeps if (sweep.range_m, sweep.budget) == wanted)
            chosen.append(max(fitting, key=lambda sweep: (sweep.drawn, sweep.start_s)))
        return chosen

    @cached_property
    def detailed(self) -> list[Sweep]:
        """The sweeps that get a plot of their own. Many starts are shown together instead."""
        return [
            sweep
            for sweep in self.sweeps
            if len(sweep.replay.parameters["starts"]) <= _MOST_STARTS
            or any(sweep is headline for headline in self.headlines)
        ]


def experiment_of(study: Study) -> dict[str, Any]:
    """The parameters of the experiment that made the study, unless it is stale."""
    stage = study.stages(EXPERIMENT).get(EXPERIMENT)
    return stage.recipe.parameters if stage else {}
