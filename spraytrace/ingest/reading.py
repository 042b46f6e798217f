"""Hands the files to the parser that the survey chose, and gathers the rows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl

from spraytrace.ingest.files.others import SYNTHETIC_MARK
from spraytrace.ingest.files.sources import Source, SourceFile
from spraytrace.ingest.files.unpacking import open_sources
from spraytrace.ingest.formats import bonnmotion, table
from spraytrace.ingest.gathering import Gatherer, Task
from spraytrace.ingest.log import IngestLog
from spraytrace.ingest.parsing.blocks import BLOCK_BYTES
from spraytrace.ingest.parsing.context import Context
from spraytrace.ingest.parsing.reader import Head
from spraytrace.ingest.raw.trace import RawTrace
from spraytrace.ingest.settings import ReadSettings
from spraytrace.ingest.survey.plan import Plan
from spraytrace.ingest.survey.verdicts import Accepted
from spraytrace.ingest.tables.frames import FRAME_NAME
from spraytrace.ingest.tables.rows import TYPED_ROWS, Cells, typed_cells
from spraytrace.runtime import progress


def read_sources(
    sources: Sequence[Source] | pl.DataFrame,
    settings: ReadSettings,
    log: IngestLog,
    raw: RawTrace,
) -> dict[str, str]:
    """Fills ``raw``, or returns the settings to read again with, which showed only on the way."""
    context = Context(settings, log)
    gatherer = Gatherer(context, raw.add)
    if isinstance(sources, pl.DataFrame):
        gatherer.run(_frame_tasks(sources, context, gatherer))
    else:
        plan = Plan(sources, context)
        size = sum(source.path.stat().st_size for source in sources)
        with progress.task("Reading logs", size) as advance:
            files = _noting_companions(open_sources(sources, raw.scratch, advance), raw)
            gatherer.run(file_tasks(files, plan, gatherer, lambda file: _discard(file, raw)))
        if format := plan.overlooked_format():
            return {"format": format}
        plan.close()
    if order := gatherer.late_date_order():
        return {"date_order": order}
    gatherer.finish()
    raw.format = gatherer.format
    raw.rename(gatherer.final_names(raw.node_names()))
    return {}


def file_tasks(
    files: Iterable[SourceFile],
    plan: Plan,
    gatherer: Gatherer,
    done_with: Callable[[SourceFile], None] = lambda file: None,
) -> Iterator[Task]:
    """Yields the work of reading the files. Small ones that are read alike share a task."""
    waiting: dict[int, tuple[Accepted, list[SourceFile]]] = {}
    size = 0
    for index, unnumbered in enumerate(files):
        file = replace(unnumbered, index=index)
        if not (accepted := plan.admit(file)):
            done_with(file)
            continue
        gatherer.register(file)
        waiting.setdefault(id(accepted), (accepted, []))[1].append(file)
        if (size := size + file.size) >= BLOCK_BYTES and not file.glimpsed:
            yield from _tasks(waiting.values(), done_with)
            waiting, size = {}, 0
    yield from _tasks(waiting.values(), done_with)


def _tasks(
    groups: Iterable[tuple[Accepted, list[SourceFile]]], done_with: Callable[[SourceFile], None]
) -> Iterator[Task]:
    for accepted, files in groups:
        for job in accepted.parser.jobs(files):
            yield Task(accepted, job)
        yield Task(accepted, list, afterwards=[partial(done_with, file) for file in files])


def _frame_tasks(frame: pl.DataFrame, context: Context, gatherer: Gatherer) -> Iterator[Task]:
    def slices(_: Head) -> Iterator[Cells]:
        for first in range(0, len(frame), TYPED_ROWS):
            yield typed_cells(frame.slice(first, TYPED_ROWS), first + 1)

    file = SourceFile(FRAME_NAME, b"", named=True)
    gatherer.register(file)
    accepted = Accepted(table.READER, table.prepare_typed([Head(file, context)], slices))
    return (Task(accepted, job) for job in accepted.parser.jobs([file]))


def _noting_companions(files: Iterable[SourceFile], raw: RawTrace) -> Iterator[SourceFile]:
    for file in files:
        raw.synthetic |= file.base_name == SYNTHETIC_MARK
        if (duration_s := bonnmotion.duration_in(file)) is not None:
            raw.durations_s[file.name.rpartition(".")[0]] = duration_s
        yield file


def _discard(file: SourceFile, raw: RawTrace) -> None:
    """Frees the disk of a large member of an archive."""
    if isinstance(file.content, Path) and file.content.parent == raw.scratch:
        file.content.unlink()
