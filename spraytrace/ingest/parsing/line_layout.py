"""Formats with no header, whose lines are a fixed sequence of fields."""

import re
from collections.abc import Sequence

import polars as pl

from spraytrace.ingest.parsing.blocks import Block, sample_of
from spraytrace.ingest.parsing.cells import NUMBER, to_names, to_numbers
from spraytrace.ingest.parsing.reader import Head, sift
from spraytrace.ingest.parsing.tidy import keep_tidy, read_tidy
from spraytrace.ingest.parsing.times import Clock

NAME = "<name>"
"""Stands for any characters but spaces and the separator."""
FLAG = "[01]"
WHOLE = r"-?[0-9]+"
DATE_TIME = r'[0-9]{1,4}[-/. ](?:[0-9]{1,2}|[a-z]{3,9})[-/. ][0-9]{1,4}[ T][0-9]{1,2}:[^,;|\t"]*?'

_SEPARATORS = (";", "|", ",", " ")
_PROBE_BYTES, _PROBE_LINES = 1 << 12, 20


class Layout:
    """Splits lines into fixed fields, with any separator, quotes or decimal commas."""

    def __init__(self, *, more: bool = False, **fields: str) -> None:
        """``fields`` are patterns by name. ``more`` allows further fields, as ``rest``."""
        self._fields, self._more = fields, more
        self._patterns = {s: _pattern(fields, s, more) for s in _SEPARATORS}
        self._numbers = [name for name, pattern in fields.items() if pattern == NUMBER]
        self._names = [name for name, pattern in fields.items() if pattern == NAME]

    def matches(self, head: Head) -> list[re.Match[str]]:
        """Those of the head's lines that fit."""
        return self._best(head.lines)[1]

    def fits(self, head: Head) -> float:
        return len(self.matches(head)) / max(len(head.lines), 1)

    def clock(self, heads: Sequence[Head], field: str) -> Clock:
        """A clock that has settled on a field of lines from all through the files."""
        context = heads[0].context
        clock, rows = Clock(context), self.rows(sample_of([head.file for head in heads], context))
        clock.settle(rows[field], rows)
        return clock

    def rows(self, block: Block) -> pl.DataFrame:
        """The places and the fields of all lines. The fields are null where a line does not fit."""
        probe = block.data[:_PROBE_BYTES].decode(errors="ignore").split("\n")[:_PROBE_LINES]
        separator, found = self._best([line.strip() for line in probe])
        tidy, others = None, None
        if found and not self._more and b'"' not in block.data:
            by_tabs = separator == " " and "\t" in found[0].string
            tidy, others = self._tidy(block, "\t" if by_tabs else separator)
        if tidy is None:
            return self._matched(block.data_lines(), separator)
        if others is None or others.is_empty():
            return tidy
        matched = self._matched(block.data_lines(others), separator)
        return pl.concat([tidy, matched.select(tidy.columns)]).sort("row")

    def _tidy(self, block: Block, separator: str) -> tuple[pl.DataFrame | None, pl.Series | None]:
        types = [pl.Float64() if name in self._numbers else pl.String() for name in self._fields]
        rows = read_tidy(block, separator, len(types), dict(enumerate(types)))
        if rows is None:
            return None, None
        rows = rows.rename({str(index): name for index, name in enumerate(self._fields)})
        text = {name: pattern for name, pattern in self._fields.items() if pattern != NUMBER}
        sound = (_matches(pl.col(name), pattern) for name, pattern in text.items())
        rows, others = keep_tidy(rows, block, *sound)
        if not block.data.isascii():
            rows = rows.with_columns(to_names(rows[name]) for name in self._names)
        return rows, others

    def _matched(self, lines: pl.DataFrame, likeliest: str) -> pl.DataFrame:
        """Lines that do not fit are tried with the other separators, as files may differ."""
        fields = lines["text"].str.extract_groups(self._patterns[likeliest])
        for separator in (other for other in _SEPARATORS if other != likeliest):
            unfit = fields.struct[0].is_null()
            if unfit.any():
                again = lines["text"].set(~unfit, None)
                fields = again.str.extract_groups(self._patterns[separator]).zip_with(unfit, fields)
        rows = lines.drop("text").hstack(fields.struct.unnest())
        return rows.with_columns(
            *(to_numbers(rows[name]) for name in self._numbers),
            *(to_names(rows[name].str.replace('^"(.+)"$', "${1}")) for name in self._names),
        )

    def _best(self, lines: Sequence[str]) -> tuple[str, list[re.Match[str]]]:
        best: tuple[str, list[re.Match[str]]] = (" ", [])
        # Spaces are tried last, since they may also pad another separator.
        for separator, pattern in self._patterns.items():
            mark = r"\s" if separator == " " else f"[{separator}]"
            # Counting first spares compiling the pattern of a layout that cannot fit.
            enough = (ln for ln in lines if len(re.findall(mark, ln)) >= len(self._fields) - 1)
            found = [match for line in enough if (match := re.match(pattern, line))]
            best = (separator, found) if len(found) > len(best[1]) else best
        return best


def sift_lines(
    rows: pl.DataFrame, block: Block, *faults: pl.Expr
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Sifts a layout's rows. The text of a line is looked up only for a reject."""
    return sift(rows, *faults, texts=lambda at: block.texts_of(at).str.strip_chars())


def without(
    rows: pl.DataFrame, block: Block, field: str, pattern: str
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Takes out the lines that lack a field and match a pattern, and gives those with ``text``."""
    unfit = rows.filter(pl.col(field).is_null())
    if unfit.is_empty():
        return rows, unfit.with_columns(text=pl.lit(""))
    taken = block.data_lines(unfit["row"]).filter(pl.col("text").str.contains(pattern))
    return rows.filter(~pl.col("row").is_in(taken["row"].implode())), taken


def _matches(cell: pl.Expr, pattern: str) -> pl.Expr:
    if pattern == FLAG:
        return (cell == "0") | (cell == "1")
    return cell.str.contains(r"^[^\s#]\S*$" if pattern == NAME else f"(?i)^(?:{pattern})$")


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
