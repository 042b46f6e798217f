"""Latitude and longitude, which files that do not name them may have either way round."""

import numpy as np
import polars as pl

from spraytrace.ingest.log import OUT_OF_RANGE
from spraytrace.ingest.parsing.context import Context

_WORDS = {"lat": "latitude", "lon": "longitude"}


def name_axes(rows: pl.DataFrame, usual: str, context: Context, *, sure: bool) -> pl.DataFrame:
    """Names the coordinates ``u`` and ``v``, which the format has in the ``usual`` order.

    Unless ``sure`` of that order, warns where the other would fit as well.
    """
    order = context.settings.axis_order or usual
    names = {"u": order[:3], "v": order[3:]}
    rows = pl.DataFrame([column.alias(names.get(column.name, column.name)) for column in rows])
    other = f"--axis-order {order[3:]}{order[:3]}"
    note_swap(rows, other, context)
    if sure or context.settings.axis_order:
        return rows
    lon = np.abs(rows["lon"].to_numpy())
    if ((lon > 0) & (lon <= 90)).sum() > (lon > 90).sum():
        context.log.doubts.add(
            f"The coordinates have no names and were read {_WORDS[order[:3]]} first, but may be "
            f"swapped. Give {other} if they are, or --axis-order {order} if not."
        )
    return rows


def note_swap(rows: pl.DataFrame, flag: str, context: Context) -> None:
    """Suggests a flag if positions would be in range with their axes swapped."""
    lat, lon = (np.abs(rows[axis].to_numpy()) for axis in ("lat", "lon"))
    if ((lat > 90) & (lat <= 180) & (lon <= 90)).any():
        remedy = f"Latitude and longitude may be swapped: if so, give {flag}."
        context.log.remedies[OUT_OF_RANGE] = remedy
