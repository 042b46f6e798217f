"""Runs the parsers, accounts for every row, and checks that the rows make one trace."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import PurePosixPath
from threading import Lock
from typing import NamedTuple

import polars as pl

from spraytrace.basics.errors import SpraytraceError
from spraytrace.ingest.evidence.outcome import check_outcome
from spraytrace.ingest.files.sources import SourceFile
from spraytrace.ingest.log import UNPARSABLE
from spraytrace.ingest.parsing.axis_order import doubt_order
from spraytrace.ingest.parsing.blocks import spread
from spraytrace.ingest.parsing.context import Context
from spraytrace.ingest.parsing.dates import ORDERS
from spraytrace.ingest.parsing.reader import Job, Parser, Reading, per_file
from spraytrace.ingest.survey.verdicts import Accepted
from spraytrace.runtime.parallel import map_threads

_HOPELESS_REJECTS = 100_000
_FIRST_READINGS, _ROWS_OF_THE_FIRST, _ROWS_OF_THE_REST = 20, 2000, 200
"""How many rows are kept for the check of the outcome."""
_TIMES = {True: "absolute", False: "relative"}
_CHECKED = ("node", "t", "lat", "lon", "x", "y", "a", "b", "t_start", "t_end")
_MARK = "\0"
"""Encloses the index of a file in a node's name, until all files have their names."""


class Task(NamedTuple):
    accepted: Accepted
    job: Job
    afterwards: Sequence[Callable[[], None]] = ()
    """Called once this task and all before it are done."""


class Gatherer:
    """Collects the parsers' rows. The order in which the threads finish does not matter."""

    def __init__(self, context: Context, keep: Callable[[Reading], None]) -> None:
        self._context, self._log, self._keep = context, context.log, keep
        self.format = ""
        self.parser: Parser | None = None
        """That of the first rows."""
        self._files: dict[int, tuple[str, ...]] = {}
        self._first_of_kind: dict[tuple[str, bool], str] = {}
        self._short_names: dict[str, str] = {}
        self._samples: list[pl.DataFrame] = []
        self._rows = self._unparsable = 0
        self._lock = Lock()

    def register(self, file: SourceFile) -> None:
        self._log.files[file.index] = file.name
        self._files[file.index] = (*file.folders, file.base_name)

    def run(self, tasks: Iterable[Task]) -> None:
        for task, samples in map_threads(self._run, tasks):
            if not self.parser or (samples and not self._samples):
                self.format, self.parser = task.accepted.reader.name, task.accepted.parser
            for sample in samples:
                is_early = len(self._samples) < _FIRST_READINGS
                self._samples.append(sample if is_early else spread(sample, _ROWS_OF_THE_REST))
            for step in task.afterwards:
                step()

    def _run(self, task: Task) -> tuple[Task, list[pl.DataFrame]]:
        reader, samples = task.accepted.reader, []
        self._log.remedies[UNPARSABLE] = f"A line of the {reader.name} format has {reader.grammar}."
        for reading in task.job():
            self._account(reading)
            if not reading.rows.is_empty():
                reading = _marked(reading) if reading.named_after_file else reading
                self._describe(reader.name, reading)
                checked = [name for name in _CHECKED if name in reading.rows.columns]
                if reading.kind != "link_events":
                    samples.append(spread(reading.rows.select(checked), _ROWS_OF_THE_FIRST))
            self._keep(reading)
        return task._replace(job=list), samples

    def _account(self, reading: Reading) -> None:
        log, rejects, unparsable = self._log, reading.rejects, 0
        log.leave_out(reading.left_out)
        if not reading.rows.is_empty():
            log.count_rows(reading.rows["file"])
        if rejects is not None and len(rejects):
            log.count_rows(rejects["file"])
            log.reject(rejects, pl.col("reason"), pl.col("text"))
            unparsable = int((rejects["reason"] == UNPARSABLE).sum())
        with self._lock:
            self._rows += len(reading.rows)
            self._unparsable += unparsable
            hopeless = unparsable and self._unparsable > max(_HOPELESS_REJECTS, self._rows)
        if hopeless:
            log.check()

    def _describe(self, format: str, reading: Reading) -> None:
        placed = reading.kind in ("fixes", "orders", "waypoints")
        content = " and ".join(reading.axes) if placed else "contacts"
        kind = (f"the {format} format, with {content}", reading.absolute)
        name = self._log.files[reading.rows["file"][0]]
        with self._lock:
            self._first_of_kind[kind] = min(self._first_of_kind.get(kind, name), name)
            self._short_names.update(reading.short_names)

    def late_date_order(self) -> str | None:
        """The order of the dates, if some were read in another before it showed."""
        order, consistent = self._context.dates.verdict()
        if order and consistent:
            self._log.assumptions.add(f"Dates are {ORDERS[order]}.")
        return None if consistent else order

    def finish(self) -> None:
        log, kinds = self._log, self._first_of_kind
        if not kinds or not self.parser:
            log.warnings()
            raise SpraytraceError(f"{min(log.files.values())} holds no fixes or contacts.")
        content, absolute = min(kinds)
        for name, count in self._context.other_epoch.counts.items():
            if 2 * count > log.rows_of(name) > 1 and len(log.files) > 1:
                others = (other for other in log.files.values() if other != name)
                kinds[content, absolute] = min(others)
                kinds.setdefault((content, not absolute), name)
        if len(kinds) > 1:
            first, second = (
                f"{name} is in {content} at {_TIMES[absolute]} times"
                for (content, absolute), name in sorted(kinds.items())[:2]
            )
            hint = " If all count milliseconds from 0, give --time-unit ms."
            raise SpraytraceError(
                f"{first}, and {second}. Ingest them into separate studies."
                + (hint if self._context.other_epoch.counts else "")
            )
        if self._samples:
            check_outcome(pl.concat(self._samples), self.parser, self._context, absolute=absolute)
        doubt_order(self._context)

    def final_names(self, names: Collection[str]) -> dict[str, str]:
        """The names that change, now that all files and all nodes are known."""
        final = {long: short for long, short in self._short_names.items() if short not in names}
        marked = {name: name.split(_MARK, 2)[1:] for name in names if name.startswith(_MARK)}
        if not marked:
            return final
        paths = {index: PurePosixPath(*self._files[int(index)]) for index, _ in marked.values()}
        stems = _short_names(set(paths.values()))
        if self.parser and "a" in self.parser.columns:
            stems = self._as_observers(stems, set(names) - marked.keys())
        else:
            self._log.assumptions.add("A file that names no node is one node, named after it.")
        return final | {name: stems[paths[i]] + suffix for name, (i, suffix) in marked.items()}

    def _as_observers(
        self, stems: dict[PurePosixPath, str], seen: set[str]
    ) -> dict[PurePosixPath, str]:
        """An observer must have the name by which the others see it: ``7`` for ``imote07.txt``."""
        found = {path: re.findall("[0-9]+", stem) for path, stem in stems.items()}
        spellings = [(stems, "name")]
        if all(len(numbers) == 1 for numbers in found.values()):
            digits = {path: numbers[0] for path, numbers in found.items()}
            plain = {path: str(int(number)) for path, number in digits.items()}
            spellings += [(digits, "number"), (plain, "number")]
        names, part = max(spellings, key=lambda way: len(seen.intersection(way[0].values())))
        self._log.assumptions.add(f"Each file is an observer, known by the file's {part}.")
        if len(names) > 1 and seen.isdisjoint(names.values()):
            self._log.doubts.add(
                f"No observer is ever seen: the files are named like {min(names.values())!r}, and "
                f"the nodes in them like {min(seen)!r}. If they are the same, rename the files."
            )
        return names


def _marked(reading: Reading) -> Reading:
    rows, column = reading.rows, "node" if "node" in reading.rows.columns else "a"
    marks = per_file(rows, {index: f"{_MARK}{index}{_MARK}" for index in rows["file"].unique()})
    named = marks if (rows[column] == "").all() else marks + rows[column]
    return replace(reading, rows=rows.with_columns(named.alias(column)))


def _short_names(paths: set[PurePosixPath]) -> dict[PurePosixPath, str]:
    """Names each file by its stem or, where two share one, by enough of its path."""
    names, depth = {path: path.stem for path in paths}, 0
    while depth <= max(len(path.parts) for path in paths):
        uses, depth = Counter(names.values()), depth + 1
        for path in (path for path in paths if uses[names[path]] > 1):
            names[path] = "/".join(path.parts[-depth:])
    return {path: unicodedata.normalize("NFC", name) for path, name in names.items()}
