"""From a table's cells to fixes or intervals."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import polars as pl

from spraytrace.basics.units import format_duration
from spraytrace.ingest.evidence.grid import FILE
from spraytrace.ingest.files.sources import SourceFile
from spraytrace.ingest.parsing.cells import (
    is_absent,
    once_each,
    to_names,
    to_numbers,
    to_text,
    to_truths,
)
from spraytrace.ingest.parsing.context import Context
from spraytrace.ingest.parsing.reader import Job, Parser, Reading, fault_if_null, sift
from spraytrace.ingest.parsing.times import PER_SECOND, Clock
from spraytrace.ingest.questions import column_keys
from spraytrace.ingest.settings import THE_FILE
from spraytrace.ingest.tables.column_names import is_measure, says_utc, unit_of
from spraytrace.ingest.tables.column_roles import assign_roles, is_movebank
from spraytrace.ingest.tables.places import PlaceReader
from spraytrace.ingest.tables.rows import Cells, thinned

_THOUSANDS = "^[+-]?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}$"
_DECIMAL = "^[+-]?[0-9]+[{mark}][0-9]+$"
_TOTAL = "(?i)^(?:grand )?(?:totals?|sum|average|mean):?$"
_TIMES = ("time", "start", "end")
_NOBODY = {-1: "empty scan", -2: "unnamed outside device"}
"""What Bluetooth studies write in place of the device that was seen."""
_WITH_POINT = r"^(-?[0-9]+)\.0$"
_GUARDED = r"^'(\s*[=+\-@]|[\t\r])"
"""A name with the apostrophe that ``export`` puts before a formula."""

ByRole = dict[str, pl.Series]


class TableReader:
    """A sample decides the roles of the columns and the kind of the times, for all rows."""

    def __init__(self, sample: Cells, file: str, context: Context, *, is_whole: bool) -> None:
        """``is_whole`` says that the sample is of a whole trace, and so must look like one."""
        self._sample, self._file, self._context = sample, file, context
        self._all_roles = assign_roles(sample, context.settings.columns, file, check=is_whole)
        self._roles = {role: index for role, index in self._all_roles.items() if index != FILE}
        self._names = {role: sample.names[index] for role, index in self._roles.items()}
        keys = column_keys(sample.names)
        self._keys = {r: THE_FILE if i == FILE else keys[i] for r, i in self._all_roles.items()}
        cells = self._by_role(sample)
        in_utc = says_utc(self._names.get("time") or self._names["start"])
        in_utc |= is_movebank(sample.names) and self._names.get("time") == "timestamp"
        self._clocks = {
            role: Clock(context, zone="UTC" if in_utc else None) for role in _TIMES if role in cells
        }
        for role, clock in self._clocks.items():
            clock.settle(cells[role], sample.places, unit_of(self._names[role]))
        self._places = (
            None if "b" in cells else PlaceReader(cells, self._names, self._keys, context)
        )
        self._drops_points = _spelled_apart(cells)
        self._has_nobody = "time" in cells and "b" in cells and _names_nobody(cells)

    def parser(self, jobs: Callable[[Sequence[SourceFile]], Iterable[Job]]) -> Parser:
        role, clock = next(iter(self._clocks.items()))
        unit = self._context.settings.time_unit or unit_of(self._names[role])
        unsure = "duration" in self._roles and not self._duration_unit()
        rival = unit or clock.unix_unit
        return Parser(
            jobs,
            content=" and ".join(self._places.axes) if self._places else "contacts",
            columns=self._keys,
            names=self._sample.names,
            assumes_seconds=bool(clock.in_numbers) and not unit,
            rival_duration_unit=rival if unsure and rival not in ("s", "excel") else None,
        )

    def types(self) -> dict[int, pl.DataType]:
        """The columns that are needed. Those with plain numbers can be parsed as such at once."""
        sample = self._sample
        numeric = {"lat", "lon", "x", "y", "duration"}
        numeric |= {role for role, clock in self._clocks.items() if clock.in_numbers}
        # Between semicolons, a point may mark thousands.
        if sample.separator == ";" and any(
            c.str.contains(",").any() for c in sample.columns.values()
        ):
            numeric = set()
        types = dict.fromkeys([*self._suspects, *self._roles.values()], pl.String())
        plain = {
            index: pl.Float64()
            for role, index in self._roles.items()
            if role in numeric and _mostly_plain(sample.columns[index])
        }
        return {**types, **plain}

    @cached_property
    def _suspects(self) -> list[int]:
        """Columns with one value in each file so far, which may yet turn out to name nodes."""
        if self._all_roles.get("node") != FILE or "node" in self._context.settings.columns:
            return []
        sample, taken = self._sample, self._roles.values()
        free = (i for i, name in enumerate(sample.names) if i not in taken and not is_measure(name))
        return [i for i in free if not _varies_in_a_file(sample, i)]

    def read(self, cells: Cells) -> Reading:
        if cells.places.is_empty():
            return Reading("fixes", pl.DataFrame(), cells.broken, cells.left_out)
        self._check_suspects(cells)
        chosen = ", ".join(f"{role}={name}" for role, name in self._names.items())
        self._context.log.assumptions.add(f"The columns are {chosen}.")
        by_role = self._by_role(cells)
        for role in by_role.keys() & {"x", "y", *_TIMES, "duration"}:
            self._refuse_thousands(by_role[role], cells)
        texts = cells.texts or (lambda rows: _as_line(by_role, cells.places, rows))
        if self._places:
            reading = self._fixes(cells.places, by_role, self._places, texts)
        else:
            reading = self._intervals(cells.places, by_role, texts)
        rejects = [part for part in (cells.broken, reading.rejects) if part is not None]
        return replace(
            reading,
            rejects=pl.concat(rejects),
            left_out={**cells.left_out, **reading.left_out},
            absolute=bool(next(iter(self._clocks.values())).absolute),
            named_after_file=FILE in self._all_roles.values(),
        )

    def _by_role(self, cells: Cells) -> ByRole:
        by_role = {role: cells.columns[index] for role, index in self._roles.items()}
        if "date" in by_role:
            day = to_text(by_role.pop("date")).str.replace(r"[ T]00:00:00(?:\.0+)?$", "")
            by_role["time"] = day + " " + to_text(by_role["time"])
        return by_role

    def _check_suspects(self, cells: Cells) -> None:
        if varying := [i for i in self._suspects if _varies_in_a_file(cells, i)]:
            unknown = pl.Series([None], dtype=pl.String).new_from_index(0, len(cells.places))
            columns = {i: cells.columns.get(i, unknown) for i in range(len(cells.names))}
            changes = (cells.columns[i].ne_missing(cells.columns[i].shift()) for i in varying)
            # Runs from all through the rows may miss the one place where a column changes.
            around = pl.any_horizontal(e for c in changes for e in (c, c.shift(-1), c.shift(1)))
            keep = pl.select(around.fill_null(True)).to_series()
            rows = {index: column.filter(keep) for index, column in columns.items()}
            sample = replace(cells, columns=rows, places=cells.places.filter(keep))
            assign_roles(thinned(sample), self._context.settings.columns, self._file)

    def _refuse_thousands(self, column: pl.Series, cells: Cells) -> None:
        """Refuses 1,234, unless semicolons or a 1,5 beside it show it to be a decimal."""
        mark, name = (".", "point") if cells.separator == ";" else (",", "comma")
        if column.dtype != pl.String or not column.str.contains(mark, literal=True).any():
            return
        grouped = column.str.contains(_THOUSANDS.format(mark=mark)).fill_null(False)
        if not grouped.any() or (column.str.contains(_DECIMAL.format(mark=mark)) & ~grouped).any():
            return
        lines = cells.texts(cells.places["row"]) if cells.texts else column
        if mark == "," or lines.str.contains("[0-9],[0-9]").any():
            row = grouped.arg_max() or 0
            raise self._context.error_at(
                cells.places,
                row,
                f"the {name} in {column[row]!r} is ambiguous: it may mark decimals or thousands. "
                "Save the numbers with a decimal point and no other mark.",
            )

    def _times(self, role: str, cells: ByRole, rows: pl.DataFrame) -> pl.DataFrame:
        return self._clocks[role].read(cells[role], rows, unit_of(self._names[role]))

    def _intervals(
        self, rows: pl.DataFrame, cells: ByRole, texts: Callable[[pl.Series], pl.Series]
    ) -> Reading:
        t_start, fault = self._times("time" if "time" in cells else "start", cells, rows)
        if "end" in cells:
            t_end, end_fault = self._times("end", cells, rows)
            fault = fault.fill_null(end_fault)
        else:
            t_end = t_start + self._durations(cells)
        a, b = (to_names(cells[role]) if role in cells else pl.lit("") for role in "ab")
        rows = rows.with_columns(a=a, b=b, t_start=t_start, t_end=t_end, fault=fault)
        if self._sample.names[0] == "range_m":
            rows = rows.with_columns(pl.col("a", "b").str.replace(_GUARDED, "${1}"))
        if self._drops_points:
            rows = rows.with_columns(pl.col("a", "b").str.replace(_WITH_POINT, "${1}"))
        left_out = {}
        if self._has_nobody:
            seen = once_each(rows["b"], to_numbers)
            left_out = {reason: int((seen == b).sum()) for b, reason in _NOBODY.items()}
            rows = rows.filter(~_is_nobody(seen))
        no_node = fault_if_null("a", "b", reason="no node")
        rows, rejects = sift(rows, pl.col("fault"), fault_if_null("t_end"), no_node, texts=texts)
        return Reading("intervals", rows, rejects, left_out)

    def _duration_unit(self) -> str | None:
        settings = self._context.settings
        typed = self._sample.columns[self._roles["duration"]].dtype == pl.Duration
        stated = settings.duration_unit or unit_of(self._names["duration"])
        return "s" if typed else stated or settings.time_unit

    def _durations(self, cells: ByRole) -> pl.Series | float:
        if "duration" not in cells:
            period_s = self._context.settings.scan_period_s
            lasts = f"lasts {format_duration(period_s)}" if period_s else "is an instant"
            self._context.log.assumptions.add(f"Each sighting {lasts} (--scan-period).")
            return period_s or 0.0
        if cells["duration"].dtype == pl.Duration:
            return cells["duration"].dt.total_seconds(fractional=True)
        return to_numbers(cells["duration"]) / PER_SECOND.get(self._duration_unit() or "s", 1)

    def _fixes(
        self,
        rows: pl.DataFrame,
        cells: ByRole,
        places: PlaceReader,
        texts: Callable[[pl.Series], pl.Series],
    ) -> Reading:
        node = to_names(cells["node"]) if "node" in cells else pl.lit("")
        rows = rows.hstack(self._times("time", cells, rows)).with_columns(node=node)
        if "occupied" in cells:
            rows = rows.with_columns(occupied=to_truths(cells["occupied"]))
        faults = [pl.col("fault"), fault_if_null("node", reason="no node")]
        if "visible" in cells:
            rows = rows.with_columns(visible=to_truths(cells["visible"]))
            faults.append(pl.when(~pl.col("visible")).then(pl.lit("marked as not visible")))
        rows = places.add(rows, cells)
        faults.insert(0, fault_if_null(*places.axes))
        if "no_position" in rows.columns:
            faults.insert(0, pl.when("no_position").then(pl.lit("no position")))
        ends_file = rows["file"].ne_missing(rows["file"].shift(-1))
        if rows["node"].filter(ends_file).str.contains(_TOTAL).any():
            alone = pl.col("node").is_unique().over("file") & pl.col("node").str.contains(_TOTAL)
            faults.insert(0, pl.when(alone & ends_file).then(pl.lit("row of totals")))
        rows, rejects = sift(rows, *faults, texts=texts)
        return Reading("fixes", rows, rejects, axes=places.axes)


def _mostly_plain(cells: pl.Series) -> bool:
    return 2 * cells.cast(pl.Float64, strict=False).count() > len(cells) - is_absent(cells).sum()


def _varies_in_a_file(cells: Cells, index: int) -> bool:
    column, file = to_text(cells.columns[index]), cells.places["file"]
    return bool((column.ne_missing(column.shift()) & (file == file.shift())).any())


def _is_nobody(numbers: pl.Series) -> pl.Series:
    return numbers.is_in([float(number) for number in _NOBODY]).fill_null(False)


def _spelled_apart(cells: ByRole) -> bool:
    """Whether one party is written 7 and the other 7.0, as pandas does where cells are empty."""
    parties = (to_names(cells[role]) for role in "ab" if role in cells)
    return len({names.str.contains(_WITH_POINT).any() for names in parties}) > 1


def _names_nobody(cells: ByRole) -> bool:
    """Whether -1 and -2 are no nodes, since they never observe."""
    return "a" not in cells or not _is_nobody(to_numbers(cells["a"])).any()


def _as_line(cells: ByRole, places: pl.DataFrame, rows: pl.Series) -> pl.Series:
    """What stands for the line of a row that was never text."""
    at = places["row"].search_sorted(rows)
    said = [to_text(c.gather(at)).fill_null("") for c in cells.values() if c.dtype != pl.Binary]
    return pl.select(pl.concat_str(map(pl.lit, said), separator=", ")).to_series()
