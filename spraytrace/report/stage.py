"""The report stage."""

from pathlib import Path
from typing import Unpack

from spraytrace.basics.options import with_options
from spraytrace.basics.paths import PathLike
from spraytrace.options.report import ReportOptions
from spraytrace.report.contents import Contents
from spraytrace.report.data import check_results, load_data, settings_of
from spraytrace.report.page import write_page
from spraytrace.report.parts import Cards, Section
from spraytrace.report.sections import SECTIONS
from spraytrace.runtime import progress
from spraytrace.study.editor import Editor, edit_study
from spraytrace.study.folder import Study
from spraytrace.study.kinds.report import PAGE, REPORT
from spraytrace.study.manifest import Recipe

_REVISION = 4


@with_options
def write_report(study: PathLike, **options: Unpack[ReportOptions]) -> Path:
    """Writes ``STUDY/report/index.html`` from the current stages, and returns its path.

    A trace alone is enough. Each figure is also saved as PDF and PNG, and its numbers as CSV.
    """
    with edit_study(study) as editor:
        return run_report(editor, **options)


def run_report(editor: Editor, **overrides: Unpack[ReportOptions]) -> Path:
    study = editor.study
    settings = settings_of(study, overrides)
    check_results(study)
    current = [n for n, stage in study.manifest.stages.items() if not stage.stale and n != REPORT]
    recipe = Recipe(
        kind=REPORT,
        revision=_REVISION,
        parameters=settings.recorded(),
        upstream=study.keys(current),
    )
    if not editor.has(REPORT, recipe):
        data = load_data(study, settings)
        with progress.task("Preparing the report", len(SECTIONS)) as advance:
            sections: list[Section] = []
            for build in SECTIONS:
                sections += filter(None, [build(data)])
                advance(1)
        contents = Contents.of(sections)
        with editor.stage(REPORT, recipe) as draft:
            write_page(data, contents, draft.folder)
            for path in draft.folder.rglob("*.*"):
                draft.keep(REPORT, path)
            draft.facts = {"answer": _answer(contents), "headline": _headline(sections[0])}
    return study.path / REPORT / PAGE


def answer_of(study: PathLike) -> list[str]:
    """The paragraphs with which the current report opens, for the terminal."""
    return list(Study.open(study).manifest.stages[REPORT].facts["answer"])


def headline_of(study: PathLike) -> list[str]:
    """What the current report says of each replay, if it has several."""
    return list(Study.open(study).manifest.stages[REPORT].facts["headline"])


def _answer(contents: Contents) -> list[str]:
    if not (answer := contents.answer):
        return []
    return [text for text in (answer.claim, " ".join(answer.support), answer.basis) if text]


def _headline(first: Section) -> list[str]:
    cards = [card for block in first.blocks if isinstance(block, Cards) for card in block.cards]
    lines = [f"{card.title} ({card.subtitle})\n  {card.findings[0][0]}" for card in cards]
    return lines if len(lines) > 1 else []
