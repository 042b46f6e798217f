"""Times in any usual spelling, as seconds."""

import numpy as np
import polars as pl

from spraytrace.basics.errors import SpraytraceError, line_error
from spraytrace.basics.units import DAY_S
from spraytrace.ingest.parsing.cells import is_absent, to_numbers, to_text
from spraytrace.ingest.parsing.context import Context
from spraytrace.ingest.parsing.dates import ORDERS, DateSample, days_by_order

UNIX_FROM_S = 1e8
"""A number from here on (1973) is Unix time. A smaller one is relative."""

PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60, "h": 1 / 3600}
_UNIT_NAMES = {1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}
_SERIAL_OF_1970, _SERIAL_OF_2100 = 25_569, 73_051
_ISO = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}:[0-5][0-9](?:\.[0-9]{1,9})?"
_ISO_ENDINGS = {"$": "", "Z$": "Z", "[+-][01][0-9](?::?[0-5][0-9])?$": "%#z"}
_COMPACT = r"^((?:19|20)[0-9]{6})[T_ ]?([0-9]{2})([0-9]{2})([0-9]{2})?((?:[.Z+-].*)?)$"
_YEAR_LAST = r"^([A-Za-z ]+ [0-9]{1,2}) ([0-9]{1,2}:.*) ([0-9]{4})$"
_MOMENT = (
    r"(?i)^(?P<date>[^:]+?)(?:[T\s,_]+(?P<h>[01]?[0-9]|2[0-4]):(?P<m>[0-5][0-9])"
    r"(?::(?P<s>(?:[0-5][0-9]|60)(?:[.,][0-9]+)?))?\s*(?:(?P<half>[ap])\.?m\.?)?\s*"
    r"(?P<utc>z|utc|gmt)?\s*(?:(?P<sign>[+-])(?P<zh>[01]?[0-9]):?(?P<zm>[0-5][0-9])?)?"
    r"(?:\s*(?P<named>utc|gmt))?)?$"
)


class Clock:
    """Reads the times of one file. Its first numbers decide whether they are relative."""

    def __init__(self, context: Context, file: str, *, zone: str | None = None) -> None:
        """``zone`` is for files that state theirs, and overrules --timezone."""
        self._context, self._file, self._zone = context, file, zone
        self.absolute: bool | None = None

    def read(self, cells: pl.Series, lines: pl.Series, unit: str | None = None) -> pl.DataFrame:
        """Reads cells as times.

        ``t`` in seconds; and where that is null, ``fault``. ``unit`` is what a header says.
        """
        fault = pl.Series("fault", [None], pl.String).new_from_index(0, len(cells))
        if cells.dtype == pl.Duration:
            self.absolute, t = False, _seconds(cells.dt.total_microseconds())
        elif isinstance(cells.dtype, pl.Datetime) or cells.dtype == pl.Date:
            moments = cells if cells.dtype != pl.Date else cells.cast(pl.Datetime)
            zoned = getattr(moments.dtype, "time_zone", None) is not None
            t, fault = self._instants(moments.dt.epoch("us"), zoned, cells, lines)
        elif self._holds_numbers(cells):
            t = self._numbers(to_numbers(cells), lines, self._context.settings.time_unit or unit)
        else:
            micros, zoned_rows = self._spelled(to_text(cells), lines)
            t, fault = self._instants(micros, zoned_rows, cells, lines)
        if t.has_nulls():
            missing = pl.when(is_absent(cells)).then(pl.lit("no time"))
            unread = pl.when(t.is_null()).then(missing.otherwise(pl.lit("unparsable")))
            fault = pl.select(pl.coalesce(fault, unread)).to_series()
        return pl.DataFrame({"t": t, "fault": fault})

    def _holds_numbers(self, cells: pl.Series) -> bool:
        sample = to_text(cells.drop_nulls().gather_every(len(cells) // 200 + 1))
        sample = sample.filter(~is_absent(sample))
        if not self._context.settings.time_unit and len(sample):
            compact = sample.str.contains(_COMPACT.replace("[T_ ]?", ""))
            # Unix microseconds have 16 digits, and milliseconds 13.
            if (compact & sample.str.contains(r"^[0-9]{12}(?:[0-9]{2})?(?:\.|$)")).mean() == 1:
                return False
        return 2 * to_numbers(sample).count() > len(sample)

    def _numbers(self, numbers: pl.Series, lines: pl.Series, unit: str | None) -> pl.Series:
        values = numbers.to_numpy()
        known = values[~np.isnan(values)]
        if unit == "excel":
            micros = (
                ((numbers - _SERIAL_OF_1970) * DAY_S * 1e3).round().cast(pl.Int64, strict=False)
            )
            return self._instants(micros.clip(-(10**15), 10**15) * 1000, False, numbers, lines)[0]
        if self.absolute is None and len(known):
            if not unit:
                self._refuse_serials(numbers, lines)
            self.absolute = bool(np.median(known) >= UNIX_FROM_S * PER_SECOND[unit or "s"])
        per_second = np.full(len(values), PER_SECOND[unit or "s"])
        if self.absolute and not unit:
            for scale, name in _UNIT_NAMES.items():
                if (scaled := values >= UNIX_FROM_S * scale).any():
                    per_second[scaled] = scale
                if 2 * (scaled & (values < UNIX_FROM_S * scale * 1e3)).sum() > len(known):
                    self._context.log.assumptions.add(f"Times are Unix {name}.")
        return pl.Series(values / per_second, nan_to_null=True)

    def _refuse_serials(self, numbers: pl.Series, lines: pl.Series) -> None:
        """A spreadsheet's days have long fractions, and lie close together."""
        known = numbers.drop_nulls().to_numpy()
        low, high = np.quantile(known, [0.05, 0.95])
        in_range = _SERIAL_OF_1970 <= low <= high <= min(_SERIAL_OF_2100, low + 1000)
        if in_range and (np.round(known, 2) != known).any():
            row = numbers.is_not_null().arg_max() or 0
            raise line_error(
                self._file,
                lines[row],
                f"the time {numbers[row]} is ambiguous: it may be a spreadsheet's date or seconds. "
                "Give --time-unit excel or --time-unit s.",
            )

    def _spelled(self, text: pl.Series, lines: pl.Series) -> tuple[pl.Series, pl.Series | bool]:
        """Microseconds since 1970 on the clock, or in UTC where the text has an offset."""
        for ending, code in _ISO_ENDINGS.items():
            if text.str.contains(_ISO + ending).all():
                plain = text.str.replace("T", " ", literal=True)
                format = f"%Y-%m-%d %H:%M:%S%.f{code}"
                moments = plain.str.to_datetime(format, time_unit="us", strict=False)
                return moments.dt.epoch("us"), bool(code)
        text = text.str.normalize("NFKC").str.replace(_COMPACT, "${1} ${2}:${3}:${4}${5}")
        text = text.str.strip_suffix(":").str.replace(_YEAR_LAST, "${1} ${3} ${2}")
        parts = text.str.extract_groups(_MOMENT).struct.unnest()
        parts = parts.with_columns(
            pl.col("h", "m", "zh", "zm").cast(pl.Int64).fill_null(0),
            pl.col("s").str.replace(",", ".").cast(pl.Float64).fill_null(0),
            day=self._days(parts["date"], lines),
        )
        half = pl.col("half").str.to_lowercase()
        hour = pl.when(half.is_null()).then("h").otherwise(pl.col("h") % 12 + 12 * (half == "p"))
        offset = (pl.col("zh") * 60 + pl.col("zm")) * pl.when(sign="-").then(-1).otherwise(1)
        minutes = (pl.col("day") * 24 + hour) * 60 + pl.col("m") - offset
        micros, zoned = parts.select(
            micros=minutes * 60_000_000 + (pl.col("s") * 1e6).round().cast(pl.Int64),
            zoned=pl.any_horizontal(pl.col("utc", "sign", "named").is_not_null()),
        )
        return micros, zoned

    def _days(self, dates: pl.Series, lines: pl.Series) -> pl.Series:
        firsts = dates.is_first_distinct() & dates.is_not_null()
        days, samples = {}, []
        for text, line in zip(dates.filter(firsts), lines.filter(firsts), strict=True):
            days[text] = ways = days_by_order(text)
            if ways and (len(ways) < len(ORDERS) or len(set(ways.values())) > 1):
                samples.append(DateSample(self._file, line, text))
        order = self._context.settings.date_order or self._context.dates.choose(samples)
        if samples and self._context.settings.date_order:
            self._context.log.assumptions.add(f"Dates are {ORDERS[order]}.")
        known = {text: ways[order] for text, ways in days.items() if order in ways}
        return dates.replace_strict(known, default=None, return_dtype=pl.Int64)

    def _instants(
        self, micros: pl.Series, zoned: pl.Series | bool, cells: pl.Series, lines: pl.Series
    ) -> tuple[pl.Series, pl.Series]:
        """Moves local times to UTC."""
        rows = pl.DataFrame({"micros": micros}).with_columns(
            local=~pl.lit(zoned) & pl.col("micros").is_not_null(), fault=pl.lit(None, pl.String)
        )
        if micros.count():
            self.absolute = True
        zone = self._zone or self._context.settings.timezone or "UTC"
        if not self._zone and rows["local"].any():
            self._context.log.timezone = zone
        if zone != "UTC" and rows["local"].any():
            rows = self._from_zone(rows, zone, cells, lines)
        return _seconds(rows["micros"]), rows["fault"]

    def _from_zone(
        self, rows: pl.DataFrame, zone: str, cells: pl.Series, lines: pl.Series
    ) -> pl.DataFrame:
        clock = rows["micros"].clip(-(10**16), 25 * 10**16).cast(pl.Datetime("us"))
        try:
            earlier, later = (
                clock.dt.replace_time_zone(zone, ambiguous=way, non_existent="null").dt.epoch("us")
                for way in ("earliest", "latest")
            )
        except pl.exceptions.ComputeError:
            raise SpraytraceError(
                f"--timezone: {zone!r} names no place. Try one that does."
            ) from None
        twice = ((earlier != later) & rows["local"]).fill_null(False)
        choice = self._context.settings.repeated_hour
        if twice.any() and not choice:
            row = twice.arg_max() or 0
            raise line_error(
                self._file,
                lines[row],
                f"the time {cells[row]} is ambiguous: it comes twice in {zone}, when the clocks "
                "go back. Give --repeated-hour earlier, later or reject.",
            )
        fault = pl.coalesce(
            pl.when(rows["local"] & earlier.is_null()).then(pl.lit("no such local time")),
            pl.when(twice & (choice == "reject")).then(pl.lit("in the repeated hour")),
        )
        in_utc = pl.when(fault.is_null()).then(later if choice == "later" else earlier)
        return rows.with_columns(
            micros=pl.when("local").then(in_utc).otherwise("micros"), fault=fault
        )


def _seconds(micros: pl.Series) -> pl.Series:
    # NumPy divides exactly, where Polars may multiply by a rounded reciprocal.
    return pl.Series(micros.cast(pl.Float64).to_numpy() / 1e6, nan_to_null=True)
