"""Sorts each node's fixes by time, and sets aside those that cannot be true."""

from collections.abc import Iterator, Sequence

import polars as pl

from spraytrace.ingest.ledger import Ledger
from spraytrace.parallel import map_threads
from spraytrace.study.trace import GEOGRAPHIC, PLANAR

_BATCH_ROWS = 400_000
_LAST_TIME = 253_402_300_800  # The year 10000.
_LARGEST_COORDINATE_M = 1e9


def axes_of(fixes: pl.DataFrame) -> tuple[str, str]:
    return PLANAR if "x" in fixes.columns else GEOGRAPHIC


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
    if axes_of(rows) == PLANAR:
        faults = {
            "position out of range": pl.any_horizontal(
                pl.col(PLANAR).abs() > _LARGEST_COORDINATE_M
            ),
            "time out of range": t.abs() >= _LAST_TIME,
        }
    else:
        faults = {
            "position out of range": (lat.abs() > 90) | (lon.abs() > 180),
            "position at 0,0": (lat == 0) & (lon == 0),
            "time out of range": (t < 0) | (t >= _LAST_TIME),
        }
    for reason, faulty in faults.items():
        rows = ledger.keep_unless(rows, faulty, reason, _text(rows))
    return rows


def _text(rows: pl.DataFrame) -> pl.Expr:
    first, second = axes_of(rows)
    return pl.format(f"{first} {{}}, {second} {{}}, time {{}}", first, second, "t")


def _one_fix_at_a_time(rows: pl.DataFrame, ledger: Ledger) -> pl.DataFrame:
    """Keeps one of equal fixes, and none where a node is in two places: either may be wrong."""
    moment = ("node_id", "t")
    again = pl.all_horizontal(pl.col(*moment) == pl.col(*moment).shift()).fill_null(False)
    if not rows.select(again.any()).item():
        return rows
    axes = axes_of(rows)
    rows = rows.sort(*moment, *axes, "occupied", "file", "line")
    same_place = pl.all_horizontal(pl.col(axes) == pl.col(axes).shift())
    rows = ledger.keep_unless(rows, again & same_place, "repeated", _text(rows))
    clash = again | again.shift(-1, fill_value=False)
    return ledger.keep_unless(rows, clash, "in conflict at one time", _text(rows))
