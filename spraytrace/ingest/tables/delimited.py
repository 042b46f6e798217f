"""Splits delimited text into cells, keeping the file and the line of each row."""

import csv
import re
from collections.abc import Iterator, Mapping

import polars as pl

from spraytrace.ingest.log import UNPARSABLE
from spraytrace.ingest.parsing.blocks import Block
from spraytrace.ingest.parsing.tidy import keep_tidy, read_tidy
from spraytrace.ingest.tables.header import SPACED_CELL, SPACES, Header
from spraytrace.ingest.tables.rows import Cells

_LINES_IN_A_ROW = 50


def read_cells(block: Block, header: Header, types: Mapping[int, pl.DataType]) -> Iterator[Cells]:
    """The cells of the columns in ``types``: first of the tidy lines, then of any others."""
    count, others = len(header.names), None
    spare = dict.fromkeys(range(count, header.width), pl.String())
    rows = None
    if max(types) < header.width:
        rows = read_tidy(block, header.separator, header.width, {**types, **spare})
    if rows is not None:
        first, text = str(min(types)), [i for i, type in types.items() if type == pl.String]
        sound = [
            ~pl.col("line").is_between(1, header.line),
            pl.col(first).is_not_null(),
            *(pl.col(str(index)).is_null() for index in spare),
        ]
        if len(text) == len(types):  # No number would show the header, if it came again.
            sound.append(pl.col(first) != header.names[min(types)])
        rows, others = keep_tidy(rows, block, *sound)
        columns = {index: rows[str(index)] for index in types}
        places = rows.select(block.places.columns)
        yield Cells(header.names, columns, places, block.texts_of, separator=header.separator)
    if others is None or len(others):
        yield split_cells(block, header, others)


def split_cells(block: Block, header: Header, rows: pl.Series | None = None) -> Cells:
    """All cells as text, of all lines or of some ``rows``, however they are written."""
    lines = block.lines(rows)
    above = pl.col("line").is_between(1, header.line)
    split = _cells(lines.filter(~above), header.separator)
    cells, count = pl.col("cells"), len(header.names)
    whole = (cells.list.len() >= min(header.width, count)) & (
        cells.list.slice(count).list.join("").str.strip_chars() == ""
    )
    split = split.with_columns(whole=whole.fill_null(False))
    comment = split["text"].str.contains("^[#%]") & ~split["whole"]
    comment |= split["text"].str.contains("^[#%] ")
    again = _letters(split["text"]) == _letters(pl.Series(["".join(header.names)]))
    again = again & bool(header.line)
    split = split.filter(~comment & ~again)
    sound = split.filter("whole")
    columns = sound.select(
        _unquoted(cells.list.get(i, null_on_oob=True), "quoted").alias(str(i)) for i in range(count)
    )
    return Cells(
        header.names,
        dict(enumerate(columns)),
        sound.select(block.places.columns),
        block.texts_of,
        broken=split.filter(~pl.col("whole")).select(
            "file", "line", reason=pl.lit(UNPARSABLE), text="text"
        ),
        left_out={
            "above the header": len(lines.filter(above, pl.col("line") < header.line)),
            "header again": int(again.sum()),
        },
        separator=header.separator,
    )


def _letters(text: pl.Series) -> pl.Series:
    """What every spelling of a header has in common."""
    return text.str.head(200).str.replace_all("[^A-Za-z0-9]+", "").str.head(40)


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
    if separator == SPACES:
        return lines.with_columns(cells=text.str.extract_all(SPACED_CELL), quoted=True)
    sep = re.escape(separator).replace("\\\t", "\t")
    hard = lines["text"].str.contains(rf'(?:^|{sep}) *"(?:[^"{sep}]|"")*(?:{sep}|$)')
    easy = lines.with_columns(cells=text.str.split(separator), quoted=True)
    if not hard.any():
        return easy
    texts, rows, taken = lines["text"].to_list(), [], set[int]()
    places = lines.rows()
    for index in hard.arg_true():
        if index not in taken:
            cells, count = _record(texts[index : index + _LINES_IN_A_ROW], separator)
            taken.update(range(index, index + count))
            rows.append((*places[index], cells, False))
    rest = easy.filter(~pl.int_range(pl.len()).is_in(list(taken)))
    return pl.concat([rest, pl.DataFrame(rows, easy.schema, orient="row")]).sort("row")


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
