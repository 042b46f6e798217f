"""Formats with no header, whose lines are a fixed sequence of fields."""

import re
from collections.abc import Iterator

import polars as pl

from spraytrace.ingest.parsing.cells import NUMBER, to_names, to_numbers
from spraytrace.ingest.parsing.reader import Head, data_lines

NAME = "<name>"
"""Stands for any characters but spaces and the separator."""
WHOLE = r"-?[0-9]+"
DATE_TIME = r'[0-9]{1,4}[-/. ](?:[0-9]{1,2}|[a-z]{3,9})[-/. ][0-9]{1,4}[ T][0-9]{1,2}:[^,;|\t"]*?'

_SEPARATORS = (";", "|", ",", " ")


class Layout:
    """Splits lines into fixed fields, with any separator, quotes or decimal commas."""

    def __init__(self, *, more: bool = False, **fields: str) -> None:
        """``fields`` are patterns by name. ``more`` allows further fields, as ``rest``."""
        self._patterns = [_pattern(fields, separator, more) for separator in _SEPARATORS]
        self._numbers = [name for name, pattern in fields.items() if pattern == NUMBER]
        self._names = [name for name, pattern in fields.items() if pattern == NAME]

    def matches(self, head: Head) -> list[re.Match[str]]:
        """The first lines that fit, if they are at least half of them."""
        found = self._best(head)[1]
        return found if 2 * len(found) >= len(head.lines) else []

    def rows(self, head: Head) -> Iterator[pl.DataFrame]:
        """Yields ``line``, ``text`` and the fields, which are null where a line does not fit."""
        pattern = self._best(head)[0]
        for lines in data_lines(head):
            rows = lines.hstack(lines["text"].str.extract_groups(pattern).struct.unnest())
            yield rows.with_columns(
                *(to_numbers(rows[name]) for name in self._numbers),
                *(to_names(rows[name].str.replace('^"(.+)"$', "${1}")) for name in self._names),
            )

    def _best(self, head: Head) -> tuple[str, list[re.Match[str]]]:
        tried = [
            (p, list(filter(None, map(re.compile(p).match, head.lines)))) for p in self._patterns
        ]
        # A tie goes to spaces only if nothing fits, since spaces may also pad another separator.
        return max(
            tried if any(found for _, found in tried) else tried[-1:],
            key=lambda attempt: len(attempt[1]),
        )


def _pattern(fields: dict[str, str], separator: str, more: bool) -> str:
    number = NUMBER if separator == "," else NUMBER.replace(r"\.", "[.,]")
    between = r"\s+" if separator == " " else rf"\s*[{separator}]\s*"
    cells = [
        rf"(?P<{name}>[^\s{separator}]+)"
        if pattern == NAME
        else f'"?(?P<{name}>{pattern.replace(NUMBER, number)})"?'
        for name, pattern in fields.items()
    ]
    rest = f"(?:{between}(?P<rest>.*))?" if more else r"[\s,;|]*"
    return f"(?i)^{between.join(cells)}{rest}$"
