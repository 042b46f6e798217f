"""What every writer takes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import IO

import polars as pl

from spraytrace.export.spreadsheet import as_text
from spraytrace.study.trace import Trace

BYTES_PER_S = 250_000
"""Simulators want a bandwidth, and contacts have none. This is Bluetooth's 2 Mbit/s."""


@dataclass(frozen=True)
class Export:
    contacts: pl.DataFrame
    """As stored, sorted by ``t_start``, ``a_id`` and ``b_id``."""
    names: pl.Series
    """The name of each node id."""
    range_m: float | None
    trace: Trace
    file_name: str
    create: Callable[[str], IO[bytes]]
    """Opens a file, whose name is that of the export with the given ending added."""

    @property
    def shift_s(self) -> float:
        """What to add to times, for simulators that have none before 0."""
        return max(0.0, -float(self.contacts["t_start"][0]))

    @property
    def names_for_spreadsheets(self) -> pl.Series:
        return pl.Series([as_text(name) for name in self.names])

    def from_zero(self) -> pl.DataFrame:
        return self.contacts.with_columns(pl.col("t_start", "t_end") + self.shift_s)

    def in_whole_seconds(self) -> pl.DataFrame:
        """Rounds contacts outwards to at least a second, and merges those that then touch."""
        pair = ("a_id", "b_id")
        start = pl.col("t_start").floor().cast(pl.Int64)
        end = pl.max_horizontal(pl.col("t_end").ceil().cast(pl.Int64), start + 1)
        apart = pl.col("start") > pl.col("end").shift().over(pair)
        return (
            self.from_zero()
            .select(*pair, start=start, end=end)
            .sort(*pair, "start", "end")
            .group_by(*pair, apart.fill_null(True).cum_sum().alias("island"))
            .agg(pl.col("start").min(), pl.col("end").max())
            .sort("start", *pair)
        )

    def write_lines(self, lines: pl.DataFrame) -> None:
        """The export itself, with a space between fields."""
        with self.create("") as file:
            lines.write_csv(file, separator=" ", include_header=False, quote_style="never")

    def write_id_map(self, first: int) -> None:
        names = self.names_for_spreadsheets.to_frame("node")
        with self.create(".nodes.csv") as file:
            names.with_row_index("id", offset=first).write_csv(file)


Writer = Callable[[Export], None]
