"""The report's figures as Matplotlib figures, for notebooks and papers."""

from collections.abc import Callable, Iterator
from functools import cache, lru_cache, partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import polars as pl
from matplotlib.figure import Figure as Canvas

from spraytrace.basics.errors import SpraytraceError, did_you_mean
from spraytrace.basics.paths import PathLike
from spraytrace.report.contents import Contents
from spraytrace.report.data import ReportData, check_results, load_data, settings_of
from spraytrace.report.parts import Figure, Section, figures_in
from spraytrace.report.rendering import draw_for_notebook
from spraytrace.report.sections import SECTIONS
from spraytrace.study.folder import Study
from spraytrace.study.kinds.report import REPORT


class _Report(NamedTuple):
    data: ReportData
    sections: list[Callable[[], Section | None]]


def report_figure(
    study: PathLike, name: str | None = None, *, timezone: str | None = None
) -> Canvas:
    """Draws a figure of the study's report, and returns it as a Matplotlib figure.

    The report need not have been written, and the study is not changed.

    Args:
        name: One that ``list_figures`` gives, which is also the name of the figure's files in
            ``report/figures``. By default, the figure that the report opens with.
        timezone: For the hours of the day; by default, that of the report.
    """
    report, names = _open(study, timezone), []
    for _, figure in _figures(report):
        if name in (None, figure.name):
            return draw_for_notebook(figure, synthetic=report.data.synthetic)
        names.append(figure.name)
    if not names:
        raise SpraytraceError(f"The report of {study} has no figures.")
    raise SpraytraceError(
        f"The report of {study} has no figure {name!r}.{did_you_mean(str(name), names)} "
        f"list_figures gives all {len(names)} names."
    )


def list_figures(study: PathLike) -> pl.DataFrame:
    """Lists the figures of the study's report, the opening one first. The study is not changed.

    Returns:
        A row for each figure: its ``name``, as ``report_figure`` takes it, and its ``section`` and
        ``caption`` in the report.
    """
    rows = [(figure.name, title, figure.caption) for title, figure in _figures(_open(study, None))]
    return pl.DataFrame(
        rows, dict.fromkeys(("name", "section", "caption"), pl.String), orient="row"
    )


def _open(study: PathLike, timezone: str | None) -> _Report:
    opened = Study.open(study)
    check_results(opened)
    stages = opened.manifest.stages
    if timezone is None and REPORT in stages:
        timezone = stages[REPORT].recipe.parameters.get("timezone")
    keys = tuple(stage.key for name, stage in stages.items() if name != REPORT and not stage.stale)
    return _load(opened.path.resolve(), keys, timezone)


@lru_cache(maxsize=1)
def _load(path: Path, _keys: tuple[str, ...], timezone: str | None) -> _Report:
    """Keeps the last study's estimates for its next figure, while its stages have the same keys."""
    study = Study.open(path)
    data = load_data(study, settings_of(study, {"timezone": timezone}))
    return _Report(data, [cache(partial(build, data)) for build in SECTIONS])


def _figures(report: _Report) -> Iterator[tuple[str, Figure]]:
    """Each figure with its section's title. Sections are built only as far as they are needed."""
    sections = filter(None, (build() for build in report.sections))
    before: list[Section] = []
    for section in sections:  # Up to the one that opens the page.
        before.append(section)
        if section.answer:
            break
    contents = Contents.of(before)
    if contents.answer and contents.answer.figure:
        yield "The answer", contents.answer.figure
    for section in chain(contents.sections, sections):
        yield from ((section.title, figure) for figure in figures_in(section.blocks))
