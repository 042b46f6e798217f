"""The latest advice, with every allocation that its search tried."""

from spraytrace.basics.options import flags_for
from spraytrace.basics.units import format_duration
from spraytrace.options.advice import AdviseOptions
from spraytrace.study.kinds.kind import STUDY, Kind
from spraytrace.study.manifest import Stage
from spraytrace.study.schemas import ID, REAL, schema

ADVICE = "advice"
"""The name of the kind, of its one stage and of its table."""

_TABLES = {
    "advice": schema(
        budget=REAL,
        w=ID,
        probability=REAL,
        delay=REAL,
        transmissions=REAL,
        objects_sent=REAL,
        nullable=("delay",),
    ),
}


def _summary(stage: Stage) -> str:
    facts = stage.facts
    target = f"{facts['probability']:g} within {format_duration(facts['deadline_s'])}"
    if not facts["w"]:
        return f"no budget for {target}"
    text = f"T = {facts['budget']:g}, w = {facts['w']} for {target}"
    if safe := facts.get("safe"):
        return (
            f"safe: T = {safe['budget']:g}, w = {safe['w']}, check {safe['verdict']}; least: {text}"
        )
    return f"{text}; check {facts['best']['verdict']}"


KIND = Kind(
    name=ADVICE,
    command="advise",
    summary=_summary,
    arguments=lambda stage: ["advise", STUDY, *flags_for(AdviseOptions, stage.recipe.parameters)],
    tables=_TABLES,
)
