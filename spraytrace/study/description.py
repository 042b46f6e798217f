"""What a study holds, and in which state."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from spraytrace.study.folder import TRACE, PathLike, Study
from spraytrace.study.manifest import Stage
from spraytrace.study.trace import Trace
from spraytrace.units import counted, format_duration, listed

_ORDER = ("trace", "contacts", "replay", "advice", "experiment", "report")


@dataclass(frozen=True)
class Description:
    path: Path
    format_version: int
    trace: Trace | None
    """None for a study of theory alone."""
    stages: pl.DataFrame
    """``stage``, ``state`` (current, stale or damaged), ``content`` and ``bytes``."""


def describe(study: PathLike) -> Description:
    """Describes a study from its manifest, without reading its tables."""
    opened = Study.open(study)
    stages = sorted(opened.manifest.stages.items(), key=lambda s: _ORDER.index(s[1].recipe.kind))
    rows = []
    for name, stage in stages:
        damage = None if stage.stale else opened.damage(stage)
        rows.append(
            {
                "stage": name,
                "state": "stale" if stage.stale else "damaged" if damage else "current",
                "content": damage or _content(stage),
                "bytes": sum(file.size for files in stage.files.values() for file in files),
            }
        )
    trace = opened.trace if TRACE in opened.manifest.stages else None
    return Description(opened.path, opened.manifest.format_version, trace, pl.DataFrame(rows))


def _content(stage: Stage) -> str:
    facts, parameters = stage.facts, stage.recipe.parameters
    match stage.recipe.kind:
        case "trace":
            return counted(facts["nodes"], "node")
        case "contacts":
            return counted(facts["contacts"], "contact")
        case "replay":
            budgets = listed(parameters["budgets"])
            return f"{counted(facts['trials'], 'trial')}, {parameters['link']} link, T = {budgets}"
        case "advice":
            found = f"T = {facts['budget']:g}, w = {facts['w']}" if facts["w"] else "no budget"
            target = f"{facts['probability']:g} within {format_duration(facts['deadline_s'])}"
            return f"{found} for {target}" + f"; check {facts['best']['verdict']}" * bool(
                facts["w"]
            )
        case "experiment":
            return str(parameters["name"])
    return "report.stale/index.html" if stage.stale else "report/index.html"
