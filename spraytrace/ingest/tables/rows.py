"""A table's cells, whether they came from text, from JSON or from a typed table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from spraytrace.ingest.parsing.blocks import spread_rows

TYPED_ROWS = 1 << 18
"""How many rows of a typed table are read at once."""

_SAMPLE_ROWS = 8000


@dataclass(frozen=True)
class Cells:
    """Some rows of a table."""

    names: Sequence[str]
    columns: Mapping[int, pl.Series]
    """By the index of their names. Columns that play no role may be missing."""
    places: pl.DataFrame
    """``row``, ``file`` and ``line``."""
    texts: Callable[[pl.Series], pl.Series] | None = None
    """Looks up the lines of some ``row``, where the table is text."""
    broken: pl.DataFrame | None = None
    left_out: Mapping[str, int] = field(default_factory=dict)
    separator: str | None = None

    def in_file(self, index: int) -> "Cells":
        return replace(self, places=self.places.with_columns(file=pl.lit(index, pl.UInt32)))


def typed_cells(frame: pl.DataFrame, first: int) -> Cells:
    """Rows count as lines, from ``first``."""
    lines = pl.int_range(first, first + len(frame), dtype=pl.UInt32, eager=True)
    plain = [c.ext.storage() if isinstance(c.dtype, pl.BaseExtension) else c for c in frame]
    places = lines.to_frame("line").with_row_index("row")
    return Cells(frame.columns, dict(enumerate(plain)), places).in_file(0)


def joined(parts: Sequence[Cells]) -> Cells:
    """The rows of several tables with the same columns."""
    first = parts[0]
    columns = {i: pl.concat([part.columns[i] for part in parts]) for i in first.columns}
    return replace(first, columns=columns, places=pl.concat(part.places for part in parts))


def thinned(cells: Cells) -> Cells:
    """A sample from all through the rows."""
    rows = spread_rows(len(cells.places), _SAMPLE_ROWS)
    columns = {index: column.gather(rows) for index, column in cells.columns.items()}
    return replace(cells, columns=columns, places=cells.places[rows])
