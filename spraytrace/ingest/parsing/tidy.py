"""The fast way through delimited text: Polars' CSV parser, for the lines that are beyond doubt.

All other lines are handed back, for a slower parser that can say what is wrong with them.
"""

from collections.abc import Mapping

import numpy as np
import polars as pl
from numpy.typing import NDArray

from spraytrace.basics.arrays import Indices, Mask
from spraytrace.ingest.parsing.blocks import STAND_IN, Block

_LINE_FEED, _QUOTE = b'\n"'
_COMMENT_MARKS = tuple(b"#%")
_LOOSE_SPACES = (b"  ", b"\t", b"\n ", b" \n")

Bytes = NDArray[np.uint8]


def read_tidy(
    block: Block, separator: str, width: int, types: Mapping[int, pl.DataType]
) -> pl.DataFrame | None:
    """The places and some cells of the lines that have ``width`` cells, or None if unsure.

    The cells are those in ``types``, named by their index. A number that does not parse is null.
    """
    data, codes = block.data, np.frombuffer(block.data, np.uint8)
    if len(types) == width and (rows := _read_spotless(block, separator, types)) is not None:
        return rows
    if separator == " " and (data.startswith(b" ") or _has_loose_spaces(data, codes)):
        return None
    marks = np.flatnonzero((codes == ord(separator)) | (codes == _LINE_FEED))
    if b'"' in data:
        quotes = np.flatnonzero(codes == _QUOTE)
        if not _quotes_are_plain(codes, quotes, ord(separator)):
            return None
        marks = marks[quotes.searchsorted(marks) % 2 == 0]
    ends = np.flatnonzero(codes[marks] == _LINE_FEED)
    if len(ends) != len(block.places):  # A quoted value has a line break.
        return None
    fits: Mask = np.diff(ends, prepend=-1) == width
    fits &= ~np.isin(codes[np.append(0, marks[ends[:-1]] + 1)], _COMMENT_MARKS)
    if not fits.any():
        return None
    places = block.places
    if not fits.all():
        data = codes[fits.repeat(np.diff(marks[ends], prepend=-1))].tobytes()
        places = places.filter(fits)
    cells = _parse(data, separator, width, types)
    return places.hstack(cells) if len(cells) == len(places) else None


def _read_spotless(
    block: Block, separator: str, types: Mapping[int, pl.DataType]
) -> pl.DataFrame | None:
    """Spares counting each line's cells: if the total is right and none is missing, all are."""
    data, width = block.data, len(types)
    if any(mark in data for mark in b'"#%\t'.replace(separator.encode(), b"")):
        return None
    separators = np.count_nonzero(np.frombuffer(data, np.uint8) == ord(separator))
    if separators != (width - 1) * len(block.places):
        return None
    try:
        cells = _parse(data, separator, width, types)
    except pl.exceptions.PolarsError:
        return None
    is_full = len(cells) == len(block.places) and not any(cell.has_nulls() for cell in cells)
    return block.places.hstack(cells) if is_full else None


def _parse(
    data: bytes, separator: str, width: int, types: Mapping[int, pl.DataType]
) -> pl.DataFrame:
    return pl.read_csv(
        STAND_IN + data,
        skip_lines=1,
        has_header=False,
        separator=separator,
        schema={str(index): types.get(index, pl.String()) for index in range(width)},
        columns=sorted(types),
        ignore_errors=True,
    ).rechunk()


def keep_tidy(rows: pl.DataFrame, block: Block, *sound: pl.Expr) -> tuple[pl.DataFrame, pl.Series]:
    """The rows that are sound and whose numbers are finite, and the block's other rows."""
    finite = (pl.col(name).is_finite() for name, type in rows.schema.items() if type.is_float())
    keep = rows.select(pl.all_horizontal(pl.col("row") >= 0, *finite, *sound)).to_series()
    if not keep.all(ignore_nulls=False):
        rows = rows.filter(keep)
    elif len(rows) == len(block.places):
        return rows, rows["row"].clear()
    others = np.ones(len(block.places), bool)
    others[rows["row"].to_numpy()] = False
    return rows, pl.Series(np.flatnonzero(others))


def _has_loose_spaces(data: bytes, codes: Bytes) -> bool:
    """Whether a space stands beside another, or at the end of a line, or a tab for one."""
    blank = codes <= ord(" ")
    suspect = b"\t" in data or (blank[1:] & blank[:-1]).any()
    return bool(suspect and any(loose in data for loose in _LOOSE_SPACES))


def _quotes_are_plain(codes: Bytes, quotes: Indices, separator: int) -> bool:
    """Whether every quote opens a cell, closes one, or is doubled."""
    neighbours = np.concatenate([codes[quotes[::2] - 1], codes[quotes[1::2] + 1]])
    return len(quotes) % 2 == 0 and bool(np.isin(neighbours, (separator, _LINE_FEED, _QUOTE)).all())
