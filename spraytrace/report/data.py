"""The data that the sections of a report share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

from spraytrace import theory
from spraytrace.analysis.delays import Sweep
from spraytrace.report.settings import ReportSettings
from spraytrace.study.folder import Study
from spraytrace.study.kinds.experiment import EXPERIMENT
from spraytrace.study.kinds.trace import TRACE
from spraytrace.study.trace import Trace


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
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.settings.timezone or "UTC")

    @property
    def experiment(self) -> dict[str, Any]:
        return experiment_of(self.study)

    @cached_property
    def by_replay(self) -> dict[str, list[Sweep]]:
        grouped: dict[str, list[Sweep]] = {}
        for sweep in self.sweeps:
            grouped.setdefault(sweep.replay.name, []).append(sweep)
        return grouped

    @cached_property
    def headlines(self) -> list[Sweep]:
        """One setting of each replay, chosen without a look at its results: the shortest range,
        the middle budget and the latest start, by which spraying is nearest to complete.
        """
        chosen = []
        for sweeps in self.by_replay.values():
            budgets = sorted({sweep.budget for sweep in sweeps})
            wanted = (sweeps[0].range_m, budgets[(len(budgets) - 1) // 2])
            chosen.append([s for s in sweeps if (s.range_m, s.budget) == wanted][-1])
        return chosen


def experiment_of(study: Study) -> dict[str, Any]:
    """The parameters of the experiment that made the study, unless it is stale."""
    stage = study.stages(EXPERIMENT).get(EXPERIMENT)
    return stage.recipe.parameters if stage else {}


def poisson_delay(sweep: Sweep, w: int) -> theory.Delay | None:
    """The model at the sweep's fitted rate; None where it has nothing to say."""
    rate, parameters = sweep.meetings.fitted_rate, sweep.replay.parameters
    sprays = parameters["protocol"] in ("spray", "source-spray") and parameters["link"] != "limited"
    if not sprays or not 0 < rate < float("inf"):
        return None
    return theory.spray_delay(sweep.replay.nodes, sweep.budget, w, rate)
