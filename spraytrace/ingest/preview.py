"""Shows how ingest would read the files, from a sample of them, and writes nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.paths import PathLike
from spraytrace.ingest.evidence.grid import FILE
from spraytrace.ingest.files.sources import Source, find_sources
from spraytrace.ingest.formats.ns2 import FROM_SUMO
from spraytrace.ingest.formats.registry import READERS, IngestSettings
from spraytrace.ingest.gathering import Gatherer
from spraytrace.ingest.log import IngestLog
from spraytrace.ingest.parsing.context import Context
from spraytrace.ingest.parsing.reader import Reading
from spraytrace.ingest.positions.cleaning import Cleaner
from spraytrace.ingest.positions.movement_commands import comes_from_sumo
from spraytrace.ingest.questions import SEE_PREVIEW
from spraytrace.ingest.raw.fixes import to_records
from spraytrace.ingest.reading import file_tasks
from spraytrace.ingest.selection import LAST_TIME
from spraytrace.ingest.settings import THE_FILE, ReadSettings
from spraytrace.ingest.sightings.link_events import link_intervals
from spraytrace.ingest.survey.plan import Plan
from spraytrace.ingest.tables.column_names import find_column

FIRST_ROWS = 8

_SHOWN = (
    "node",
    "a",
    "b",
    "t",
    "t_start",
    "t_end",
    "lat",
    "lon",
    "x",
    "y",
    "speed",
    "occupied",
    "up",
)


@dataclass
class Preview:
    format: str | None = None
    """None if that is in doubt."""
    columns: list[tuple[str, str | None]] = field(default_factory=list)
    """Each column's name, and its role if it has one."""
    rows: pl.DataFrame = field(default_factory=pl.DataFrame)
    """The first rows, with absolute times in UTC."""
    assumptions: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """What ingest would warn of."""
    question: str | None = None
    """Why it would stop."""


def preview_trace(paths: Sequence[PathLike], options: Mapping[str, object]) -> Preview:
    return _preview(find_sources(paths), IngestSettings.from_keywords(options))


def _preview(sources: Sequence[Source], settings: ReadSettings) -> Preview:
    log, preview, readings = IngestLog(strict=settings.strict), Preview(), list[Reading]()
    context = Context(settings, log)
    gatherer = Gatherer(context, readings.append)
    try:
        plan = Plan(sources, context)
        gatherer.run(file_tasks(plan.glimpses, plan, gatherer))
        plan.close()
        if order := gatherer.late_date_order():
            return _preview(sources, settings.model_copy(update={"date_order": order}))
        gatherer.finish()
        _clean(readings, gatherer, settings, log)
        preview.doubts = [
            doubt.removesuffix(" The rejects view lists them.") for doubt in log.warnings()
        ]
    except SpraytraceError as error:
        preview.question = str(error).removesuffix(SEE_PREVIEW)
    if gatherer.parser:
        preview.format, preview.columns = gatherer.format, _columns(gatherer)
        preview.rows = _first_rows(readings, gatherer, log)
    preview.assumptions = sorted(a for a in log.assumptions if not a.startswith("The columns are"))
    if log.timezone:
        preview.assumptions.append(f"Times with no offset are in {log.timezone} (--timezone).")
    return preview


def _clean(
    readings: Sequence[Reading], gatherer: Gatherer, settings: ReadSettings, log: IngestLog
) -> None:
    """Goes as far beyond reading as a sample allows."""
    first, rows = _joined(readings)
    if first.kind == "fixes":
        Cleaner(first.axes, first.absolute, log).plausible(to_records(rows, first.axes))
    elif first.kind == "orders" and comes_from_sumo(rows, first.axes, settings, log):
        gatherer.format = FROM_SUMO
    elif first.kind == "link_events" and (rows["line"] > 0).all():
        link_intervals(rows, -LAST_TIME, settings, log)


def _joined(readings: Sequence[Reading]) -> tuple[Reading, pl.DataFrame]:
    filled = [reading for reading in readings if len(reading.rows)]
    return filled[0], pl.concat((reading.rows for reading in filled), how="diagonal_relaxed")


def _columns(gatherer: Gatherer) -> list[tuple[str, str | None]]:
    parser, bare = gatherer.parser, READERS[gatherer.format].columns
    if parser and parser.names:
        names = list(parser.names)
        roles = {
            FILE if k == THE_FILE else find_column(k, names): r for r, k in parser.columns.items()
        }
    else:
        names = [str(index + 1) for index in range(max(bare.values(), default=-1) + 1)]
        roles = {index: role for role, index in bare.items()}
    by_file = [("the file's name", roles[FILE])] if FILE in roles else []
    return [*by_file, *((name, roles.get(index)) for index, name in enumerate(names))]


def _first_rows(readings: Sequence[Reading], gatherer: Gatherer, log: IngestLog) -> pl.DataFrame:
    if not any(len(reading.rows) for reading in readings):
        return pl.DataFrame()
    first, rows = _joined(readings)
    parties = [name for name in ("node", "a", "b") if name in rows.columns]
    names = gatherer.final_names({name for party in parties for name in rows[party].unique()})
    rows = rows.filter(pl.col("line") > 0).sort("file", "line", maintain_order=True)
    rows = rows.head(FIRST_ROWS).with_columns(pl.col(parties).replace(names))
    if first.absolute:
        seconds = pl.col("^t(_start|_end)?$").clip(0, LAST_TIME - 1)
        rows = rows.with_columns((seconds * 1e6).round().cast(pl.Int64).cast(pl.Datetime("us")))
    file = pl.col("file").replace_strict(log.files, return_dtype=pl.String)
    return rows.select(file, "line", *(name for name in _SHOWN if name in rows.columns))
