"""The report stage."""

from pathlib import Path
from typing import Unpack

from spraytrace.analysis.sweeps import load_sweeps, replay_names
from spraytrace.basics.errors import warn
from spraytrace.basics.options import with_options
from spraytrace.basics.paths import PathLike
from spraytrace.basics.units import listed
from spraytrace.options.report import ReportOptions
from spraytrace.report.contents import Contents
from spraytrace.report.data import ReportData, experiment_of
from spraytrace.report.page import write_page
from spraytrace.report.parts import Cards, Section
from spraytrace.report.sections import SECTIONS
from spraytrace.report.settings import ReportSettings
from spraytrace.runtime import progress
from spraytrace.study.editor import Editor, edit_study
from spraytrace.study.folder import Study
from spraytrace.study.kinds.advice import ADVICE
from spraytrace.study.kinds.experiment import EXPERIMENT
from spraytrace.study.kinds.replay import REPLAY
from spraytrace.study.kinds.report import PAGE, REPORT
from spraytrace.study.kinds.traffic import TRAFFIC
from spraytrace.study.manifest import Recipe
from spraytrace.trials.stage import protocol_has_changed

_REVISION = 3


@with_options
def write_report(study: PathLike, **options: Unpack[ReportOptions]) -> Path:
    """Writes ``STUDY/report/index.html`` from the current replays, and returns its path.

    Each figure is also saved as PDF and PNG, and its numbers as CSV.
    """
    with edit_study(study) as editor:
        return run_report(editor, **options)


def run_report(editor: Editor, **overrides: Unpack[ReportOptions]) -> Path:
    study = editor.study
    experiment = experiment_of(study)
    given = {key: value for key, value in overrides.items() if value is not None}
    settings = ReportSettings.parse(experiment.get("report", {}) | given)
    names = _replays_to_show(study)
    current = [n for n, stage in study.manifest.stages.items() if not stage.stale and n != REPORT]
    recipe = Recipe(
        kind=REPORT,
        revision=_REVISION,
        parameters=settings.recorded(),
        upstream=study.keys(current),
    )
    if not editor.has(REPORT, recipe):
        data = ReportData(study, settings, [s for n in names for s in load_sweeps(study, n)])
        with progress.task("Preparing the report", len(SECTIONS)) as advance:
            sections: list[Section] = []
            for build in SECTIONS:
                sections += filter(None, [build(data)])
                advance(1)
        with editor.stage(REPORT, recipe) as draft:
            write_page(data, Contents.of(sections), draft.folder)
            for path in draft.folder.rglob("*.*"):
                draft.keep(REPORT, path)
            draft.facts = {"headline": _headline(sections[0])}
    return study.path / REPORT / PAGE


def _replays_to_show(study: Study) -> list[str]:
    """The current replays: the experiment's in its order, and then any others."""
    experiment, replays = study.stages(EXPERIMENT).get(EXPERIMENT), study.stages(REPLAY)
    # A study may stop at the contacts, at advice or at traffic, or be theory alone.
    others = experiment or study.stages(ADVICE) or study.stages(TRAFFIC)
    names = [] if not replays and others else replay_names(study)
    outdated = study.stages(REPLAY, stale=True) | study.stages(TRAFFIC, stale=True)
    if stale := [name for name, stage in outdated.items() if not stage.dropped]:
        warn(f"The report leaves out {listed(stale)}: the trace has changed since.")
    if changed := [name for name, stage in replays.items() if protocol_has_changed(stage)]:
        warn(f"The protocol of {listed(changed)} has changed since it ran. Replay it again.")
    own = [replays[n] for n in experiment.recipe.upstream if n in replays] if experiment else []
    return list(dict.fromkeys([*(s.recipe.parameters["name"] for s in own), *names]))


def headline_of(study: PathLike) -> list[str]:
    """The findings with which the current report opens, for the terminal."""
    return list(Study.open(study).manifest.stages[REPORT].facts["headline"])


def _headline(opening: Section) -> list[str]:
    cards = (card for block in opening.blocks if isinstance(block, Cards) for card in block.cards)
    return [
        "\n  ".join(
            [f"{card.title} ({card.subtitle})", *(claim for claim, _ in card.findings if claim)]
        )
        for card in cards
    ]
