"""Latitude and longitude, which files that do not name them may have either way round."""

import polars as pl

from spraytrace.ingest.context import Context
from spraytrace.ingest.ledger import OUT_OF_RANGE

_WORDS = {"lat": "latitude", "lon": "longitude"}


def name_axes(rows: pl.DataFrame, usual: str, context: Context, *, sure: bool) -> pl.DataFrame:
    """Names the coordinates ``u`` and ``v``, which the format has in the ``usual`` order.

    Unless ``sure`` of that order, warns where the other would fit as well.
    """
    order = context.settings.axis_order or usual
    rows = rows.rename({"u": order[:3], "v": order[3:]})
    other = f"--axis-order {order[3:]}{order[:3]}"
    note_swap(rows, other, context)
    located = rows.filter(pl.col("lon") != 0)["lon"].abs()
    if not sure and not context.settings.axis_order and 2 * (located <= 90).sum() > len(located):
        context.ledger.doubts.add(
            f"The coordinates have no names and were read {_WORDS[order[:3]]} first, but may be "
            f"swapped. Give {other} if they are, or --axis-order {order} if not."
        )
    return rows


def note_swap(rows: pl.DataFrame, flag: str, context: Context) -> None:
    """Where positions would be in range the other way round, keeps that as the remedy."""
    if (rows["lat"].abs().is_between(90, 180, "right") & (rows["lon"].abs() <= 90)).any():
        remedy = f"Latitude and longitude may be swapped: if so, give {flag}."
        context.ledger.remedies[OUT_OF_RANGE] = remedy
