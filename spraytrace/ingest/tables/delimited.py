"""Splits delimited text into cells, keeping the number of each row's line."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from spraytrace.basics.errors import SpraytraceError
from spraytrace.ingest.parsing.reader import Head, line_blocks
from spraytrace.ingest.tables.column_names import roles_in
from spraytrace.ingest.tables.rows import Cells

_SPACES = " "
_SEPARATORS = (",", ";", "\t", "|", _SPACES)
_LINES_ABOVE_HEADER = 100
_LINES_IN_A_ROW = 50
# A date and its time are one cell, though a space lies between them.
_SPACED_CELL = r'"[^"]*"|[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4} [0-9]{1,2}:\S+|\S+'
_VALUE = re.compile(r"[+-]?[0-9]+[-/.,:][0-9]")
_LETTER = re.compile(r"[^\W\d]")
_PLACES = ({"lat", "lon"}, {"x", "y"}, {"point"})


@dataclass(frozen=True)
class Header:
    line: int
    """0 where there is none, and --columns gives numbers."""
    names: list[str]
    separator: str
    width: int
    """The fewest cells that a whole row has."""


def find_header(head: Head) -> Header | None:
    """The line that names the most roles, below any title."""
    if not _LETTER.search(head.text, 0, 1 << 12):
        return None
    lines = head.text.split("\n", 2 * _LINES_ABOVE_HEADER)[: 2 * _LINES_ABOVE_HEADER]
    found: list[tuple[tuple[bool, int], Header]] = []
    for number, line in enumerate(lines[:_LINES_ABOVE_HEADER], 1):
        if _is_data(line):
            if any(as_wide for (as_wide, _), _ in found):
                break
            continue
        for separator in _SEPARATORS:
            if separator in line and (rated := _as_header(lines, number, separator, head)):
                found.append(rated)
    return max(found, key=lambda rated: rated[0])[1] if found else None


def _as_header(
    lines: list[str], number: int, separator: str, head: Head
) -> tuple[tuple[bool, int], Header] | None:
    """How well a line does as the header: whether the rows are as wide, and its count of roles."""
    line = lines[number - 1]
    names = _split(line.lstrip("#% "), separator)
    if len(names) < 2 or any(_VALUE.match(name) for name in names):
        return None
    roles = roles_in(names, head.context.settings.columns)
    has_place = any(place <= roles for place in _PLACES)
    # "0 CONN a b up" is an event between nodes that happen to be named like columns.
    numbered = any(re.fullmatch(r"[+-]?\d+", name) for name in names)
    whole = ({"a", "b", "start"} <= roles and not numbered) or (has_place and "time" in roles)
    # Half a header is worth an error that says what is missing, and must not pass for a stray line.
    half = (has_place or {"node", "time"} <= roles) and _is_row(line) and separator != _SPACES
    if not whole and not half:
        return None
    while not names[-1]:
        names.pop()
    widths = [len(_split(row, separator)) for row in lines[number:][:20] if _is_row(row)]
    usual = Counter(widths).most_common(1)[0][0] if widths else len(names)
    # Prose may mention a time and a place, but has no rows of its own width below it.
    if (usual != len(names) or not widths) if separator == _SPACES else usual < 2:
        return None
    header = Header(number, names, separator, min(usual, len(names)))
    return (usual >= len(names), len(roles)), header


def _is_data(line: str) -> bool:
    return 2 * sum(map(str.isdigit, line)) > len(line)


def _is_row(line: str) -> bool:
    return bool(line.strip(' \t,;|"')) and not line.startswith("#")


def _split(line: str, separator: str) -> list[str]:
    if separator == _SPACES:
        return [cell.strip('"') for cell in re.findall(_SPACED_CELL, line)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _first_line_as_header(head: Head) -> Header:
    """Finds the header of a forced table. With numbered --columns, it may have none."""
    lines = [(n, line) for n, line in enumerate(head.text.split("\n"), 1) if _is_row(line)]
    if not lines:
        raise SpraytraceError(f"{head.file.name} has no header, so it is not a table.")
    number, line = lines[0]
    separator = next((s for s in (";", "\t", "|", ",") if s in line), _SPACES)
    names = _split(line, separator) or [line]
    if any(re.match(r"[+-]?[0-9]", name) for name in names):
        return Header(0, [str(n + 1) for n in range(len(names))], separator, len(names))
    return Header(number, names, separator, len(names))


def read_cells(head: Head) -> Iterator[Cells]:
    header = find_header(head) or _first_line_as_header(head)
    heading = None
    for lines in line_blocks(head):
        heading = heading or next(iter(lines.filter(line=header.line)["text"]), None)
        above = pl.col("line") <= header.line
        rows = _cells(lines.filter(~above), header.separator)
        cells, count = pl.col("cells"), len(header.names)
        whole = (cells.list.len() >= header.width) & (
            cells.list.slice(count).list.join("").str.strip_chars() == ""
        )
        rows = rows.with_columns(whole=whole.fill_null(False))
        comment = rows["text"].str.starts_with("#") & ~rows["whole"]
        again = rows["text"] == (heading or "")
        rows = rows.filter(~comment & ~again)
        sound = rows.filter("whole")
        columns = sound.select(
            _unquoted(cells.list.get(i, null_on_oob=True), "quoted").alias(str(i))
            for i in range(count)
        )
        yield Cells(
            header.names,
            columns,
            sound["line", "text"],
            broken=rows.filter(~pl.col("whole")).select(
                "line", reason=pl.lit("unparsable"), text="text"
            ),
            left_out={
                "above the header": len(lines.filter(pl.col("line") < header.line)),
                "header again": int(again.sum()),
            },
            separator=header.separator,
        )


def _unquoted(cell: pl.Expr, quoted: str) -> pl.Expr:
    cell = cell.str.strip_chars()
    inner = (
        cell.str.strip_prefix('"').str.strip_suffix('"').str.replace_all('""', '"', literal=True)
    )
    return pl.when(pl.col(quoted) & cell.str.starts_with('"')).then(inner).otherwise(cell)


def _cells(lines: pl.DataFrame, separator: str) -> pl.DataFrame:
    """Adds ``cells``, and whether they are still ``quoted``.

    Polars splits most lines. Those with a separator or a line break in quotes go through ``csv``.
    """
    text = pl.col("text")
    if separator == _SPACES:
        return lines.with_columns(cells=text.str.extract_all(_SPACED_CELL), quoted=True)
    sep = re.escape(separator).replace("\\\t", "\t")
    hard = lines["text"].str.contains(rf'(?:^|{sep}) *"(?:[^"{sep}]|"")*(?:{sep}|$)')
    easy = lines.with_columns(cells=text.str.split(separator), quoted=True)
    if not hard.any():
        return easy
    texts, rows, taken = lines["text"].to_list(), [], set[int]()
    for index in hard.arg_true():
        if index not in taken:
            cells, count = _record(texts[index : index + _LINES_IN_A_ROW], separator)
            taken.update(range(index, index + count))
            rows.append((lines["line"][index], texts[index], cells, False))
    rest = easy.filter(~pl.int_range(pl.len()).is_in(list(taken)))
    return pl.concat([rest, pl.DataFrame(rows, easy.schema, orient="row")]).sort("line")


def _record(lines: list[str], separator: str) -> tuple[list[str] | None, int]:
    """The cells of the row that begins on the first line, and how many lines it takes."""
    ended = (line.rstrip(" ") + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None, 1
    # Two stray quotes must not swallow the rows between them.
    width = lines[0].count(separator)
    if reader.line_num > 1 and width >= len(cells) - 1 and lines[1].count(separator) >= width:
        return None, 1
    return cells, reader.line_num
