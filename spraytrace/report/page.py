"""Puts the sections on one page that loads nothing else."""

import re
from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from spraytrace.basics.units import counted, format_duration, format_instant
from spraytrace.basics.version import __version__
from spraytrace.report.data import ReportData
from spraytrace.report.parts import Gallery, Section, Table
from spraytrace.report.rendering import save_figures
from spraytrace.study.kinds.replay import REPLAY
from spraytrace.study.kinds.report import PAGE
from spraytrace.study.kinds.traffic import TRAFFIC

_UNBREAKABLE = re.compile(r"(\b\w = [\d./]*\d|\d[\d.,]* (?:s|min|h|d|m|[kMG]B|[kMG]bit)\b)")


def write_page(data: ReportData, sections: Sequence[Section], folder: Path) -> None:
    synthetic = bool(data.trace and data.trace.synthetic)
    blocks = [block for section in sections for block in section.blocks]
    galleries = [block for block in blocks if isinstance(block, Gallery)]
    figures = {f.name: f for gallery in galleries for f in gallery.figures}.values()
    for name in ("figures", "tables"):
        (folder / name).mkdir()
    images = save_figures(list(figures), folder / "figures", synthetic=synthetic)
    for block in blocks:
        if isinstance(block, Table) and block.numbers is not None:
            block.numbers.write_csv(folder / "tables" / f"{block.name}.csv")

    environment = Environment(
        loader=PackageLoader("spraytrace.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["typeset"] = _typeset
    page = environment.get_template("page.html").render(
        title=data.settings.title or _title(data),
        about=_about(data),
        synthetic=synthetic,
        credit=data.settings.credit,
        sections=sections,
        images=images,
        numbers={figure.name: number for number, figure in enumerate(figures, 1)},
        version=__version__,
    )
    (folder / PAGE).write_text(page, encoding="utf-8")


def _typeset(text: str) -> Markup:
    """Escapes text, and keeps ``w = 10`` and ``20.5 h`` from breaking across lines."""
    parts = _UNBREAKABLE.split(text)
    whole = Markup('<span class="whole">{}</span>')
    return Markup().join(whole.format(part) if i % 2 else part for i, part in enumerate(parts))


def _title(data: ReportData) -> str:
    if data.traffic and not data.sweeps:
        return "Delivery when messages compete"
    return "Recovery delay of coded spray-and-wait"


def _about(data: ReportData) -> str:
    if not (trace := data.trace):
        return "Computed from the model alone, with no trace."
    rows = (
        counted(trace.fixes, "fix", "fixes")
        if trace.has_positions
        else counted(trace.imported_contacts, "contact")
    )
    since = f" from {format_instant(trace.origin)}" if trace.origin else ""
    trials = sum(stage.facts["trials"] for stage in data.study.stages(REPLAY).values())
    runs = sum(stage.facts["runs"] for stage in data.study.stages(TRAFFIC).values())
    work = [counted(trials, "trial")] if trials or not runs else []
    work += [counted(runs, "run of traffic", "runs of traffic")] if runs else []
    span = format_duration(trace.end_s) + since
    return " · ".join([counted(trace.nodes, "node"), rows, span, *work])
