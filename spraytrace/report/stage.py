"""The report stage."""

from pathlib import Path

from spraytrace import progress
from spraytrace.analysis.delays import load_sweeps, replay_names
from spraytrace.errors import warn
from spraytrace.report.material import Material, experiment_of
from spraytrace.report.page import PAGE, write_page
from spraytrace.report.parts import Cards, Section
from spraytrace.report.sections import SECTIONS
from spraytrace.report.settings import ReportSettings
from spraytrace.study.editor import Editor, edit_study
from spraytrace.study.folder import REPORT, PathLike, Study
from spraytrace.study.manifest import Recipe
from spraytrace.units import listed

_REVISION = 1


def write_report(study: PathLike, *, title: str | None = None, timezone: str | None = None) -> Path:
    """Writes ``STUDY/report/index.html`` from the current replays, and returns its path.

    Each figure is also saved as PDF and PNG, and its numbers as CSV.

    Args:
        study: The study's folder.
        title: The page's heading.
        timezone: The zone for the hours of the day, such as ``America/Los_Angeles``.
    """
    with edit_study(study) as editor:
        return run_report(editor, title=title, timezone=timezone)


def run_report(editor: Editor, **overrides: str | None) -> Path:
    study = editor.study
    experiment = experiment_of(study)
    given = {key: value for key, value in overrides.items() if value is not None}
    settings = ReportSettings.parse(experiment.get("report", {}) | given)
    if (experiment or study.stages("advice")) and not study.stages("replay"):
        names = []  # A study may stop at the contacts or at advice, or be theory alone.
    else:
        names = replay_names(study)
    if stale := study.stages("replay", stale=True):
        warn(f"The report leaves out {listed(stale)}: the trace has changed since.")
    current = [n for n, stage in study.manifest.stages.items() if not stage.stale and n != REPORT]
    recipe = Recipe(
        kind=REPORT,
        revision=_REVISION,
        parameters=settings.recorded(),
        upstream=study.keys(current),
    )
    if not editor.has(REPORT, recipe):
        material = Material(study, settings, [s for n in names for s in load_sweeps(study, n)])
        with progress.task("Preparing the report", len(SECTIONS)) as advance:
            sections: list[Section] = []
            for build in SECTIONS:
                sections += filter(None, [build(material)])
                advance(1)
        with editor.stage(REPORT, recipe) as draft:
            write_page(material, sections, draft.folder)
            for path in draft.folder.rglob("*.*"):
                draft.keep(REPORT, path)
            draft.facts = {"headline": _headline(sections[0])}
    return study.path / REPORT / PAGE


def headline_of(study: PathLike) -> list[str]:
    """The findings with which the current report opens, for the terminal."""
    return list(Study.open(study).manifest.stages[REPORT].facts["headline"])


def _headline(opening: Section) -> list[str]:
    cards = (card for block in opening.blocks if isinstance(block, Cards) for card in block.cards)
    return [
        "\n  ".join([f"{card.title} ({card.subtitle})", *(claim for claim, _ in card.findings)])
        for card in cards
    ]
