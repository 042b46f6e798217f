"""Calendar dates, and the order of their day, month and year."""

import re
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from threading import Lock

from spraytrace.basics.errors import SpraytraceError, line_error

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s*")
_PART = r"([0-9]{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_DATE = re.compile(rf"{_PART}[-/.,\s]+{_PART}[-/.,\s]+{_PART}[.,]?")
_COMPACT = re.compile(r"([0-9]{4})([0-9]{2})([0-9]{2})")
_EPOCH = date(1970, 1, 1)


@lru_cache(maxsize=4096)
def days_by_order(text: str) -> dict[str, int]:
    """Days since 1970, for each order in which the text is a date.

    A date that shows its own order, as 2024-01-02 and 2 Jan 2024 do, is the same in all three.
    """
    text = _WEEKDAY.sub("", text.lower()[:60])
    if not (match := _DATE.fullmatch(text) or _COMPACT.fullmatch(text)):
        return {}
    parts = match.groups()
    if len(parts[0]) == 4 and parts[0].isdigit():
        evident = "ymd"
    else:
        evident = "mdy" if parts[0].isalpha() else "dmy" if parts[1].isalpha() else ""
    days = {order: _days(dict(zip(evident or order, parts, strict=True))) for order in ORDERS}
    return {order: day for order, day in days.items() if day is not None}


def _days(parts: dict[str, str]) -> int | None:
    year, month, day = parts["y"], parts["m"], parts["d"]
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        return (date(century + int(year), number, int(day)) - _EPOCH).days
    except ValueError:
        return None


@dataclass(frozen=True, order=True)
class DateSample:
    """A date that does not show its order."""

    file: str
    line: int
    """0 in a sample, where it is not known."""
    text: str

    @property
    def fits(self) -> list[str]:
        return list(days_by_order(self.text))

    @property
    def pattern(self) -> tuple[int, ...]:
        """The same for all dates that exist in the same orders, of which the same ones agree."""
        days = [days_by_order(self.text).get(order) for order in ORDERS]
        return tuple(-1 if day is None else days.index(day) for day in days)


class DateEvidence:
    """Gathers such dates over all files, since one 31/01 settles every 01/02. Thread-safe."""

    def __init__(self) -> None:
        self._samples: dict[tuple[int, ...], DateSample] = {}
        self._tried: set[str] = set()
        self._lock = Lock()

    def choose(self, samples: list[DateSample]) -> str:
        """The order in which to read these dates for now."""
        with self._lock:
            for sample in samples:
                key = sample.pattern
                rivals = (self._samples.get(key, sample), sample)
                self._samples[key] = min(rivals, key=lambda rival: (not rival.line, rival))
            order = next(iter(self._fitting()), "dmy")
            if samples:
                self._tried.add(order)
            return order

    def verdict(self) -> tuple[str | None, bool]:
        """The one order that fits, if any was needed, and whether all was read in it."""
        fitting, samples = self._fitting(), sorted(self._samples.values())
        if not fitting:
            first = min(samples, key=lambda sample: len(sample.fits))
            other = next(s for s in samples if first.fits[0] not in s.fits)
            raise SpraytraceError(
                f"The dates are in more than one order: {first.text!r} ({first.file}, line "
                f"{first.line}) and {other.text!r} ({other.file}, line {other.line}). Mend them, "
                "or give --date-order, which sets aside the dates that do not fit it."
            )
        if len(fitting) == 1:
            return fitting[0], self._tried <= {fitting[0]}
        for sample in samples:
            if len({days_by_order(sample.text)[order] for order in fitting}) > 1:
                ways = " or ".join(ORDERS[order] for order in fitting)
                flags = " or ".join(f"--date-order {order}" for order in fitting)
                problem = f"the date {sample.text!r} is ambiguous: it may be {ways}. Give {flags}."
                raise line_error(sample.file, sample.line, problem)
        return None, True

    def _fitting(self) -> list[str]:
        return [o for o in ORDERS if all(o in sample.fits for sample in self._samples.values())]
