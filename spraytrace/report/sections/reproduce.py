"""What it takes to make the same study again."""

import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from spraytrace.report.material import Material
from spraytrace.report.parts import Block, Listing, Section, Table
from spraytrace.study.folder import EXPERIMENT, TRACE, Study
from spraytrace.study.manifest import Stage
from spraytrace.units import counted, format_exact, listed

_FLAGS = {
    "since": "from",
    "budgets": "budget",
    "ws": "w",
    "starts": "start",
    "ranges_m": "range",
    "cohort_size": "cohort",
    "object_bytes": "object-size",
}
_UNITS = ("_bit_s", "_per_s", "_m_s", "_s", "_m")


def section(material: Material) -> Section:
    study, experiment = material.study, material.experiment
    blocks: list[Block] = []
    if experiment:
        sources = "".join(f" --source {shlex.quote(name)}" for name in _sources(study))
        blocks += [
            Listing(f"spraytrace run {shlex.quote(experiment['name'])}{sources} -o study"),
            Listing(experiment["text"], "The experiment file"),
        ]
    if material.trace:
        commands = "\n".join(stage_commands(study))
        blocks += [Listing(commands, "The same, stage by stage" if experiment else "")]
        blocks += _inputs(study)
    stages = [stage for stage in study.manifest.stages.values() if not stage.stale]
    stages = [stage for stage in stages if stage.recipe.kind != "report"]
    versions = dict.fromkeys(f"{n} {v}" for stage in stages for n, v in stage.versions.items())
    facts = [
        *_trace_facts(material),
        ("Versions", listed(versions, 30)),
        ("Study format", f"Version {study.manifest.format_version}, described in manifest.json."),
    ]
    return Section("To reproduce it", [*blocks, Table(("Record", ""), facts, prose=True)])


def stage_commands(study: Study) -> Iterator[str]:
    """The commands that make the same trace, contacts, replays and advice."""
    parameters = dict(study.manifest.stages[TRACE].recipe.parameters)
    start = ["simulate", parameters.pop("model")] if "model" in parameters else ["ingest"]
    yield shlex.join(["spraytrace", *start, *_sources(study), "-o", "study", *_flags(parameters)])
    for kind, command in (("contacts", "contacts"), ("replay", "replay"), ("advice", "advise")):
        for stage in study.stages(kind).values():
            yield shlex.join(["spraytrace", command, "study", *_flags(_as_given(stage))])
    yield "spraytrace report study"


def _as_given(stage: Stage) -> dict[str, Any]:
    parameters = dict(stage.recipe.parameters)
    if "starts" in parameters:
        spans = (dict.fromkeys(map(format_exact, span)) for span in parameters["starts"])
        parameters["starts"] = ["..".join(span) for span in spans]
    if parameters.get("ranges_m") == [None]:
        del parameters["ranges_m"]
    return parameters


def _flags(parameters: Mapping[str, Any]) -> Iterator[str]:
    for key, value in parameters.items():
        unit = next((unit for unit in _UNITS if key.endswith(unit)), "")
        if value is not None and value is not False and value != {}:
            yield "--" + _FLAGS.get(key, key.removesuffix(unit).replace("_", "-"))
            if value is not True:
                yield _typed(value)


def _typed(value: object) -> str:
    if isinstance(value, dict):
        return ",".join(f"{key}={item}" for key, item in value.items() if item is not None)
    if isinstance(value, list):
        return ",".join(map(_typed, value))
    return format_exact(value) if isinstance(value, float) else str(value)


def _sources(study: Study) -> list[str]:
    """The files and folders that were named to ingest."""
    stage = study.manifest.stages.get(TRACE)
    names = stage.recipe.inputs if stage else ()
    return sorted({name if name.startswith(("/", "..")) else name.split("/")[0] for name in names})


def _inputs(study: Study) -> list[Block]:
    stages = [study.manifest.stages[TRACE], *study.stages("replay").values()]
    inputs = {name: digest for stage in stages for name, digest in stage.recipe.inputs.items()}
    lines = "\n".join(f"{digest}  {name}" for name, digest in inputs.items())
    return [Listing(lines, f"SHA-256 of {counted(len(inputs), 'input file')}")] if inputs else []


def _trace_facts(material: Material) -> Iterator[tuple[str, str]]:
    if not (trace := material.trace):
        return
    rejected = listed(f"{count:,} {reason}" for reason, count in trace.rejected.items())
    yield "Rows set aside", f"{rejected or 'None'}."
    if trace.has_positions:
        yield (
            "Legs",
            f"{counted(trace.segments, 'segment')} and {counted(trace.gaps, 'gap')}. "
            f"{counted(trace.impossible_legs, 'leg')} faster than 60 m/s.",
        )
    if material.experiment and (
        audit := material.study.manifest.stages[EXPERIMENT].facts.get("audit")
    ):
        yield "Audit", audit
