"""Reads fixed sites from any table that ingest reads, or from GeoJSON points.

    station,lat,lon
    Depot,37.7515,-122.3948

A plan has few sites and each matters, so a faulty row is an error, and is never set aside.
"""

import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import polars as pl

from spraytrace.basics.errors import SpraytraceError, did_you_mean, line_error, warn
from spraytrace.basics.paths import PathLike
from spraytrace.basics.units import listed
from spraytrace.ingest.files.others import foreign_format, is_companion
from spraytrace.ingest.files.sources import SourceFile, find_sources, hash_sources
from spraytrace.ingest.files.unpacking import open_sources
from spraytrace.ingest.formats import json_table
from spraytrace.ingest.log import IngestLog
from spraytrace.ingest.parsing.axis_order import METRES
from spraytrace.ingest.parsing.blocks import blocks_of
from spraytrace.ingest.parsing.cells import is_absent, to_names, to_text
from spraytrace.ingest.parsing.context import Context
from spraytrace.ingest.parsing.reader import Head
from spraytrace.ingest.parsing.xml_stream import root_of
from spraytrace.ingest.positions.cleaning import LARGEST_COORDINATE_M
from spraytrace.ingest.settings import ReadSettings
from spraytrace.ingest.tables.column_names import candidates, find_column, key_of
from spraytrace.ingest.tables.delimited import split_cells
from spraytrace.ingest.tables.frames import FRAME_NAME, hash_frame
from spraytrace.ingest.tables.header import find_header, find_layout
from spraytrace.ingest.tables.parquet import is_parquet, parquet_cells
from spraytrace.ingest.tables.places import PlaceReader
from spraytrace.ingest.tables.rows import Cells, joined, typed_cells
from spraytrace.study.trace import GEOGRAPHIC, PLANAR

ROLES = ("station", "lat", "lon", "x", "y", "point")
"""What --columns can assign."""
MAX_SITES = 100_000

_SITE = "station|site|stop|depot|rsu|gateway|node|place"
_NAME_RANKS = (
    "station",
    f"{_SITE}|(?:{_SITE}|)name|label|title",
    f"(?:{_SITE}|)(?:id|no|nr|number|code|ref)",
)
_NO_FEATURES = re.compile(r'"features"\s*:\s*\[\s*\]')
_NO_POINT = "a site must be one Point with two numbers, not a line or an area."
_TABLE = "columns such as station, lat and lon"


class Sites(NamedTuple):
    table: pl.DataFrame
    """``station`` and the trace's two axes, in the order of the file. A name may be null."""
    file: str
    inputs: dict[str, str]
    """The hash of the file."""


def read_sites(
    given: PathLike | pl.DataFrame, axes: Sequence[str], columns: Mapping[str, str]
) -> Sites:
    """Reads sites for a trace that has these axes. ``columns`` names the column of some roles."""
    shared = {role: name for role, name in columns.items() if role != "station"}
    settings = {"columns": shared, "axis_order": METRES if axes == PLANAR else None}
    context = Context(ReadSettings.parse(settings), IngestLog())
    if isinstance(given, pl.DataFrame):
        inputs, cells = hash_frame(given), typed_cells(given, 1)
        return Sites(_Table(cells, FRAME_NAME, columns).sites(axes, context), FRAME_NAME, inputs)
    sources = find_sources([given])
    with tempfile.TemporaryDirectory() as scratch:
        opened = open_sources(sources, Path(scratch), lambda _: None)
        file = _only_table([file for file in opened if file.named or not is_companion(file)], given)
        head = Head(file, context)
        table = _Table(_cells(head), file.name, columns, is_geojson='"coordinates"' in head.text)
    for doubt in sorted(context.log.doubts):
        warn(doubt.partition(" If node names")[0] + " If names look wrong, save it as UTF-8.")
    return Sites(table.sites(axes, context), Path(given).name, hash_sources(sources))


def _only_table(files: list[SourceFile], given: PathLike) -> SourceFile:
    """A workbook may have empty sheets, and a GTFS feed has its sites in stops.txt."""
    files = [file for file in files if file.head.strip()]
    files = [file for file in files if file.base_name == "stops.txt"] or files
    if not files:
        raise SpraytraceError(f"{given} is empty. It needs {_TABLE}.")
    if len(files) > 1:
        names = listed((file.name for file in files), 4)
        raise SpraytraceError(f"{given} holds {names}. Give one table of sites.")
    return files[0]


def _cells(head: Head) -> Cells:
    name = head.file.name
    if foreign := foreign_format(head.file.head, root_of(head)):
        raise SpraytraceError(f"{name} is {foreign.name}. Save its points as CSV or GeoJSON.")
    parts = list(_batches(head))
    for part in parts:
        if part.broken is not None and len(part.broken):
            line, text = part.broken["line", "text"].row(0)
            raise line_error(name, line, "expected a cell for each column.", text)
    if not parts or not len((cells := joined(parts)).places):
        raise SpraytraceError(f"{name} has no sites.")
    return cells


def _batches(head: Head) -> Iterator[Cells]:
    if is_parquet(head):
        return parquet_cells(head)
    if _NO_FEATURES.search(head.text):
        return iter(())
    if json_table.fits(head):
        return json_table.all_cells(head)
    if root_of(head) or not (header := find_header(head) or find_layout(head)):
        raise SpraytraceError(f"{head.file.name} is neither GeoJSON nor a table with {_TABLE}.")
    return (split_cells(block, header) for block in blocks_of([head.file], head.context))


class _Table:
    def __init__(
        self, cells: Cells, file: str, given: Mapping[str, str], *, is_geojson: bool = False
    ) -> None:
        self._cells, self._file, self._is_geojson = cells, file, is_geojson
        self._given = {role: self._named(name) for role, name in given.items()}
        if len(set(self._given.values())) < len(self._given):
            raise SpraytraceError("--columns: a column can have only one role.")
        if len(cells.places) > MAX_SITES:
            raise SpraytraceError(
                f"{file} has {len(cells.places):,} rows, and the limit is {MAX_SITES:,} sites. "
                "If it is a trace, give it to ingest."
            )

    def sites(self, axes: Sequence[str], context: Context) -> pl.DataFrame:
        roles = self._place(tuple(axes))
        cells = {role: self._cells.columns[index] for role, index in roles.items()}
        names = {role: self._cells.names[index] for role, index in roles.items()}
        rows = PlaceReader(cells, names, names, context).add(self._cells.places, cells)
        for row, position in enumerate(rows.select(axes).iter_rows()):
            if self._is_geojson and None in position:
                raise line_error(self._file, self._line(row), _NO_POINT)
            if problem := _fault(position, axes):
                raise self._error(row, problem)
        return rows.select(self._names(set(roles.values())).alias("station"), *axes)

    def _named(self, name: str) -> int:
        names = self._cells.names
        if (index := find_column(name, names)) is None:
            raise SpraytraceError(
                f"--columns: {self._file} has no column {name!r}.{did_you_mean(name, names)} "
                f"Its columns are {listed(names, 20)}."
            )
        return index

    def _place(self, axes: tuple[str, ...]) -> dict[str, int]:
        """The columns of the position: the trace's own two axes, or else a point."""
        options = [("point",)] if "point" in self._given else [axes, ("point",)]
        for roles in options:
            if self._has(*roles):
                return {role: self._column(role) for role in roles}
        names, other = self._cells.names, GEOGRAPHIC if axes == PLANAR else PLANAR
        if not self._has(*other):
            example = ",".join(f"{role}={n}" for n, role in enumerate(("station", *axes), 1))
            raise SpraytraceError(
                f"{self._file} has no columns {listed(axes)}, only {listed(names, 20)}. "
                f"Name them, or give their numbers, as in --columns {example}."
            )
        first, second = map(self._column, other)
        if self._is_geojson and axes == PLANAR:  # Its coordinates can only be the plane's.
            return {"x": second, "y": first}
        unit = "metres on its plane" if axes == PLANAR else "degrees"
        raise SpraytraceError(
            f"{self._file} has {listed(other)}, but the trace has {listed(axes)}. If they are "
            f"{unit}, give --columns {axes[0]}={names[second]},{axes[1]}={names[first]}."
        )

    def _fitting(self, role: str) -> list[int]:
        if role in self._given:
            return [self._given[role]]
        taken = self._given.values()
        ranks = (
            [i for i in rank if i not in taken] for rank in candidates(role, self._cells.names)
        )
        return next(filter(None, ranks), [])

    def _has(self, *roles: str) -> bool:
        return all(map(self._fitting, roles))

    def _column(self, role: str) -> int:
        first, *others = self._fitting(role)
        columns, names = self._cells.columns, self._cells.names
        if any(not columns[other].equals(columns[first]) for other in others):
            raise SpraytraceError(
                f"{self._file}: {listed(names[i] for i in (first, *others))} could each be {role}. "
                f"Choose one, as in --columns {role}={names[first]}."
            )
        return first

    def _names(self, taken: set[int]) -> pl.Series:
        """The first column of names that tells all the sites apart; nulls if there is no column."""
        cells = self._cells
        free = {
            i: key_of(name.rpartition(".")[2])
            for i, name in enumerate(cells.names)
            if i not in taken
        }
        fitting = [i for rank in _NAME_RANKS for i, key in free.items() if re.fullmatch(rank, key)]
        if "station" in self._given:
            fitting = [self._given["station"]]
        elif fitting and free[fitting[0]] == "station":
            fitting = fitting[:1]
        elif (
            not (fitting or self._is_geojson)
            and len(free) == 1
            and not cells.columns[min(free)].dtype.is_float()
        ):
            lone = to_names(cells.columns[min(free)])
            fitting = (
                [min(free)] if lone.str.contains(r"\p{L}").all() and _tells_apart(lone) else []
            )
        columns = [
            to_names(cells.columns[i]) for i in fitting if not is_absent(cells.columns[i]).all()
        ]
        if not columns:
            return pl.Series([None] * len(cells.places), dtype=pl.String)
        names = next(filter(_tells_apart, columns), columns[0])
        seen: dict[str, int] = {}
        for row, name in enumerate(names):
            if name is None:
                raise self._error(row, "the site has no name.")
            if seen.setdefault(name, row) != row:
                raise self._error(row, f"{name!r} is also on line {self._line(seen[name])}.")
        return names

    def _line(self, row: int) -> int:
        return int(self._cells.places["line"][row])

    def _error(self, row: int, problem: str) -> SpraytraceError:
        cells = (to_text(column.slice(row, 1)).item() for column in self._cells.columns.values())
        text = ", ".join(cell or "" for cell in cells)
        return line_error(self._file, self._line(row), problem, text)


def _tells_apart(names: pl.Series) -> bool:
    return not names.has_nulls() and names.n_unique() == len(names)


def _fault(position: tuple[float | None, ...], axes: Sequence[str]) -> str | None:
    first, second = position
    if first is None or second is None:
        return f"expected one point, as two numbers {listed(axes)}."
    if axes == PLANAR:
        too_far = max(abs(first), abs(second)) > LARGEST_COORDINATE_M
        return f"x {first:g}, y {second:g} is out of range." if too_far else None
    if abs(first) <= 90 and abs(second) <= 180:
        return None
    hint = " They may be swapped." if abs(first) <= 180 and abs(second) <= 90 else ""
    return f"latitude {first:.10g} and longitude {second:.10g} are out of range.{hint}"
