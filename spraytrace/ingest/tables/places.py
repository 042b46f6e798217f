"""Reads where a table's rows are: from two columns, from a point, or from a trip's polyline."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from spraytrace.basics.units import format_duration
from spraytrace.ingest.evidence.motion import fit_the_globe
from spraytrace.ingest.parsing.axis_order import METRES, name_axes, note_remedy
from spraytrace.ingest.parsing.cells import is_absent, is_pair, to_numbers, to_points, to_polylines
from spraytrace.ingest.parsing.context import Context
from spraytrace.ingest.questions import columns_flag
from spraytrace.ingest.tables.column_names import order_in
from spraytrace.study.trace import GEOGRAPHIC, PLANAR

POLYLINE_STEP_S = 15.0
"""The time between the points of a trip of Porto's taxis."""


class PlaceReader:
    def __init__(
        self,
        sample: Mapping[str, pl.Series],
        names: Mapping[str, str],
        keys: Mapping[str, str],
        context: Context,
    ) -> None:
        """All three are by role. ``keys`` are the names as --columns takes them."""
        self._keys, self._context = keys, context
        unnamed = "point" in sample or "polyline" in sample
        in_metres = context.settings.axis_order == METRES if unnamed else "x" in sample
        self.axes = PLANAR if in_metres else GEOGRAPHIC
        self._order, self._sure = "lonlat", True
        if "point" in sample and sample["point"].dtype == pl.String:
            self._order, self._sure = _order_of(sample["point"], names["point"])

    def add(self, rows: pl.DataFrame, cells: Mapping[str, pl.Series]) -> pl.DataFrame:
        """Adds the two axes, and ``no_position`` if some rows lack them."""
        if "polyline" in cells:
            return self._along(rows, cells["polyline"])
        if "point" in cells:
            u, v = to_points(cells["point"])
            rows = rows.with_columns(u=u, v=v)
            rows, _ = name_axes(rows, self._order, self._context, sure=self._sure)
        elif self.axes == PLANAR:
            rows = rows.with_columns(x=to_numbers(cells["x"]), y=to_numbers(cells["y"]))
        else:
            rows = rows.with_columns(
                lat=to_numbers(cells["lat"], hemispheres="NS"),
                lon=to_numbers(cells["lon"], hemispheres="EW"),
            )
            lat, lon = self._keys["lat"], self._keys["lon"]
            others = {
                r: c for r, c in self._context.settings.columns.items() if r not in GEOGRAPHIC
            }
            swapped = columns_flag(others, {"lat": lon, "lon": lat})
            note_remedy(rows, swapped, columns_flag(others, {"x": lon, "y": lat}), self._context)
        if not any(rows[axis].has_nulls() for axis in self.axes):
            return rows
        absent = [is_absent(cells[role]) for role in ("point", *self.axes) if role in cells]
        return rows.with_columns(no_position=pl.any_horizontal(absent))

    def _along(self, rows: pl.DataFrame, polylines: pl.Series) -> pl.DataFrame:
        """A row for each point of each trip, and one for a trip that has none."""
        step_s = self._context.settings.scan_period_s or POLYLINE_STEP_S
        self._context.log.assumptions.add(
            f"The points of a polyline are {format_duration(step_s)} apart (--scan-period)."
        )
        numbers = to_polylines(polylines)
        counts = numbers.list.len().fill_null(0).to_numpy().astype(np.int64) // 2
        pairs = numbers.filter(counts > 0).explode().to_numpy().reshape(-1, 2)
        copies = np.maximum(counts, 1)
        trip = np.repeat(np.arange(len(rows)), copies)
        places = np.full((len(trip), 2), np.nan)
        places[counts[trip] > 0] = pairs
        empty = is_absent(polylines) | (numbers.list.len() == 0).fill_null(False)
        rows = rows.with_columns(no_position=empty)[trip].with_columns(
            t=pl.col("t") + step_s * (np.arange(len(trip)) - (np.cumsum(copies) - copies)[trip]),
            u=to_numbers(pl.Series(places[:, 0])),
            v=to_numbers(pl.Series(places[:, 1])),
        )
        return name_axes(rows, self._order, self._context)[0]


def _order_of(points: pl.Series, name: str) -> tuple[str, bool]:
    """The order of the numbers in a cell, and whether that is sure. People write WKT either way."""
    if stated := order_in(name):
        return stated, True
    if 2 * is_pair(points).sum() <= points.count():
        return "lonlat", False
    u, v = (axis.to_numpy() for axis in to_points(points))
    if fit_the_globe(u, v) != fit_the_globe(v, u):
        return ("latlon" if fit_the_globe(u, v) else "lonlat"), True
    # A list is GeoJSON's way, and two bare numbers are that of maps.
    return ("lonlat" if points.str.starts_with("[").any() else "latlon"), False
