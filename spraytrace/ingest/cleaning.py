"""Sorts each node's fixes by time, and sets aside those that cannot be true."""

from collections.abc import Iterator, Sequence

import polars as pl

from spraytrace.ingest.ledger import Ledger
from spraytrace.parallel import map_threads

_BATCH_ROWS = 400_000
_LAST_TIME = 253_402_300_800  # The year 10000.
_TEXT = pl.format("lat {}, lon {}, time {}", "lat", "lon", "t")


def clean_fixes(tracks: list[list[pl.DataFrame]], ledger: Ledger) -> list[pl.DataFrame]:
    """Batches of whole nodes, sorted by ``node_id`` (the track's index) and ``t``.

    Empties ``tracks`` as it goes, so that the trace is in memory only once.
    """

    def clean(batch: Sequence[tuple[int, list[pl.DataFrame]]]) -> pl.DataFrame:
        rows = pl.concat(
            pl.concat(frames).sort("t").with_columns(node_id=pl.lit(node_id, pl.Int32))
            for node_id, frames in batch
        ).rechunk()
        return _one_fix_at_a_time(_plausible(rows, ledger), ledger)

    return list(map_threads(clean, _batches(tracks)))


def _batches(
    tracks: list[list[pl.DataFrame]],
) -> Iterator[list[tuple[int, list[pl.DataFrame]]]]:
    batch, rows = [], 0
    for node_id, frames in enumerate(tracks):
        batch.append((node_id, frames.copy()))
        rows += sum(map(len, frames))
        frames.clear()
        if rows >= _BATCH_ROWS or node_id == len(tracks) - 1:
            yield batch
            batch, rows = [], 0


def _plausible(rows: pl.DataFrame, ledger: Ledger) -> pl.DataFrame:
    lat, lon, t = pl.col("lat"), pl.col("lon"), pl.col("t")
    for reason, faulty in (
        ("position out of range", (lat.abs() > 90) | (lon.abs() > 180)),
        ("position at 0,0", (lat == 0) & (lon == 0)),
        ("time out of range", (t < 0) | (t >= _LAST_TIME)),
    ):
        rows = ledger.keep_unless(rows, faulty, reason, _TEXT)
    return rows


def _one_fix_at_a_time(rows: pl.DataFrame, ledger: Ledger) -> pl.DataFrame:
    """Keeps one of equal fixes, and none where a node is in two places: either may be wrong."""
    moment = ("node_id", "t")
    again = pl.all_horizontal(pl.col(*moment) == pl.col(*moment).shift()).fill_null(False)
    if not rows.select(again.any()).item():
        return rows
    rows = rows.sort(*moment, "lat", "lon", "occupied", "file", "line")
    same_place = pl.all_horizontal(pl.col("lat", "lon") == pl.col("lat", "lon").shift())
    rows = ledger.keep_unless(rows, again & same_place, "repeated", _TEXT)
    clash = again | again.shift(-1, fill_value=False)
    return ledger.keep_unless(rows, clash, "in conflict at one time", _TEXT)
