"""From a table's cells to fixes or intervals."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from spraytrace.basics.errors import line_error
from spraytrace.ingest.parsing.axis_order import name_axes, note_swap
from spraytrace.ingest.parsing.cells import (
    is_absent,
    to_names,
    to_numbers,
    to_points,
    to_text,
    to_truths,
)
from spraytrace.ingest.parsing.context import Context
from spraytrace.ingest.parsing.reader import Reading, fault_if_null, sift
from spraytrace.ingest.parsing.times import PER_SECOND, Clock
from spraytrace.ingest.tables.column_names import says_utc, unit_of
from spraytrace.ingest.tables.column_roles import assign_roles
from spraytrace.study.trace import GEOGRAPHIC, PLANAR

TYPED_ROWS = 1 << 18
"""How many rows of a typed table are read at once."""

_THOUSANDS = "^[+-]?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}$"
_DECIMAL = "^[+-]?[0-9]+[{mark}][0-9]+$"
_TOTAL = "(?i)^(?:grand )?(?:totals?|sum|average|mean):?$"


@dataclass(frozen=True)
class Cells:
    """Some rows of a table."""

    names: Sequence[str]
    columns: pl.DataFrame
    """One for each name."""
    lines: pl.DataFrame
    """``line``, and ``text`` where the table is text."""
    broken: pl.DataFrame | None = None
    left_out: Mapping[str, int] = field(default_factory=dict)
    separator: str | None = None


def typed_cells(frame: pl.DataFrame, first: int) -> Cells:
    """Rows count as lines, from 1."""
    lines = pl.int_range(first, first + len(frame), dtype=pl.UInt32, eager=True)
    plain = [c.ext.storage() if isinstance(c.dtype, pl.BaseExtension) else c for c in frame]
    return Cells(frame.columns, pl.DataFrame(plain), lines.to_frame("line"))


def read_table(blocks: Iterable[Cells], file: str, context: Context) -> Iterator[Reading]:
    table = None
    for cells in blocks:
        if cells.lines.is_empty():
            yield Reading("fixes", pl.DataFrame(), cells.broken, cells.left_out)
        else:
            table = table or _Table(cells, file, context)
            yield table.read(cells)


class _Table:
    """The first rows decide the roles of the columns, for all rows."""

    def __init__(self, cells: Cells, file: str, context: Context) -> None:
        self._file, self._context = file, context
        self._roles = assign_roles(cells.names, cells.columns, context.settings.columns, file)
        self._names = {role: cells.names[index] for role, index in self._roles.items()}
        self._first_rows = cells.columns.head(2)
        in_utc = says_utc(self._names.get("time") or self._names.get("start", ""))
        self._clock = Clock(context, file, zone="UTC" if in_utc else None)
        chosen = ", ".join(f"{role}={name}" for role, name in self._names.items())
        context.log.assumptions.add(f"The columns are {chosen}.")

    def read(self, cells: Cells) -> Reading:
        if not self._roles.keys() & {"node", "a"}:
            # A column that had one value so far may yet turn out to name the nodes.
            sample = pl.concat([self._first_rows, cells.columns])
            assign_roles(cells.names, sample, self._context.settings.columns, self._file)
        by_role = {role: cells.columns.to_series(index) for role, index in self._roles.items()}
        rows = cells.lines
        if "text" not in rows.columns:
            said = [to_text(c).fill_null("") for c in by_role.values() if c.dtype != pl.Binary]
            rows = rows.with_columns(text=pl.concat_str(map(pl.lit, said), separator=", "))
        for role in by_role.keys() & {"x", "y", "time", "start", "end", "duration"}:
            self._refuse_thousands(by_role[role], cells)
        contacts = "a" in by_role
        rows, rejects = (self._intervals if contacts else self._fixes)(rows, by_role)
        return Reading(
            "intervals" if contacts else "fixes",
            rows,
            rejects if cells.broken is None else pl.concat([cells.broken, rejects]),
            cells.left_out,
            absolute=bool(self._clock.absolute),
            axes=PLANAR if "x" in by_role else GEOGRAPHIC,
            named_after_file=not contacts and "node" not in by_role,
        )

    def _refuse_thousands(self, column: pl.Series, cells: Cells) -> None:
        """Refuses 1,234, unless semicolons or a 1,5 beside it show it to be a decimal."""
        if column.dtype != pl.String:
            return
        mark, name = (".", "point") if cells.separator == ";" else (",", "comma")
        grouped = column.str.contains(_THOUSANDS.format(mark=mark)).fill_null(False)
        if not grouped.any() or (column.str.contains(_DECIMAL.format(mark=mark)) & ~grouped).any():
            return
        if mark == "," or cells.lines["text"].str.contains("[0-9],[0-9]").any():
            row = grouped.arg_max() or 0
            raise line_error(
                self._file,
                cells.lines["line"][row],
                f"the {name} in {column[row]!r} is ambiguous: it may mark decimals or thousands. "
                "Save the numbers with a decimal point and no other mark.",
            )

    def _times(self, role: str, cells: pl.Series, rows: pl.DataFrame) -> pl.DataFrame:
        return self._clock.read(cells, rows["line"], unit_of(self._names[role]))

    def _intervals(
        self, rows: pl.DataFrame, cells: dict[str, pl.Series]
    ) -> tuple[pl.DataFrame, pl.DataFrame]:
        t_start, fault = self._times("start", cells["start"], rows)
        if "end" in cells:
            t_end, end_fault = self._times("end", cells["end"], rows)
            fault = fault.fill_null(end_fault)
        else:
            t_end = t_start + self._durations(cells["duration"])
        rows = rows.with_columns(
            a=to_names(cells["a"]),
            b=to_names(cells["b"]),
            t_start=t_start,
            t_end=t_end,
            fault=fault,
        )
        no_node = fault_if_null("a", "b", reason="no node")
        return sift(rows, pl.col("fault"), fault_if_null("t_end"), no_node)

    def _durations(self, cells: pl.Series) -> pl.Series:
        if cells.dtype == pl.Duration:
            return cells.dt.total_seconds(fractional=True)
        unit = unit_of(self._names["duration"]) or self._context.settings.time_unit or "s"
        return to_numbers(cells) / PER_SECOND.get(unit, 1)

    def _fixes(
        self, rows: pl.DataFrame, cells: dict[str, pl.Series]
    ) -> tuple[pl.DataFrame, pl.DataFrame]:
        time = cells["time"]
        if "date" in cells:
            day = to_text(cells["date"]).str.replace(r"[ T]00:00:00(?:\.0+)?$", "")
            time = day + " " + to_text(time)
        node = to_names(cells["node"]) if "node" in cells else pl.lit("")
        rows = rows.hstack(self._times("time", time, rows)).with_columns(node=node)
        if "occupied" in cells:
            rows = rows.with_columns(occupied=to_truths(cells["occupied"]))
        axes = PLANAR if "x" in cells else GEOGRAPHIC
        rows = self._with_place(rows, cells, axes)
        faults = [fault_if_null(*axes), pl.col("fault"), fault_if_null("node", reason="no node")]
        if rows["node"].tail(1).str.contains(_TOTAL).all(ignore_nulls=False):
            alone = pl.col("node").is_unique() & (pl.col("line") == pl.col("line").max())
            faults.insert(0, pl.when(alone).then(pl.lit("row of totals")))
        if any(rows[axis].has_nulls() for axis in axes):
            absent = [is_absent(cells[role]) for role in ("point", *axes) if role in cells]
            faults.insert(0, pl.when(pl.any_horizontal(absent)).then(pl.lit("no position")))
        return sift(rows, *faults)

    def _with_place(
        self, rows: pl.DataFrame, cells: dict[str, pl.Series], axes: tuple[str, str]
    ) -> pl.DataFrame:
        if axes == PLANAR:
            return rows.with_columns(x=to_numbers(cells["x"]), y=to_numbers(cells["y"]))
        if "point" in cells:
            u, v = to_points(cells["point"])
            sure = cells["point"].dtype != pl.String  # People write WKT either way round.
            return name_axes(rows.with_columns(u=u, v=v), "lonlat", self._context, sure=sure)
        rows = rows.with_columns(
            lat=to_numbers(cells["lat"], hemispheres="NS"),
            lon=to_numbers(cells["lon"], hemispheres="EW"),
        )
        note_swap(
            rows, f"--columns lat={self._names['lon']},lon={self._names['lat']}", self._context
        )
        return rows
