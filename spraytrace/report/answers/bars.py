"""Bars with their values beside them: the plainest figure of an answer."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from spraytrace.analysis.estimates import Interval
from spraytrace.basics.units import format_delay
from spraytrace.report import style

SIZE_IN = (3.7, 2.6)
PALE, STRONG = "#c0c7d1", "#3d9bd6"

_GROUP_HEIGHT = 0.72
_LONGEST_WHISKER = 1.6
"""As a multiple of the longest bar. One that goes further ends in an arrow."""
_LEGEND_LETTERS = 42
"""So many fit on one line."""
_LETTER_PT, _GAP_PT = 4.3, 9


def draw_waits(groups: Sequence[str], waits: Mapping[str, Sequence[Interval]], axes: Axes) -> None:
    """Draws a bar for each series in each group. ``waits`` has one or two series, in seconds."""
    table = np.array(list(waits.values()))
    longest_s = max(table[..., 0][np.isfinite(table[..., 0])], default=0)
    reach_s = min(max(table[np.isfinite(table)], default=0), _LONGEST_WHISKER * longest_s)
    unit, size = style.unit_of([longest_s])
    edge = 1.08 * reach_s / size or 1
    height = _GROUP_HEIGHT / len(waits)
    values: dict[float, str] = {}
    for index, (name, intervals) in enumerate(waits.items()):
        rows = np.arange(len(groups)) + height * (index - (len(waits) - 1) / 2)
        colour = STRONG if index == len(waits) - 1 else PALE
        scaled = np.array(intervals) / size
        draw_bars(axes, rows, scaled, edge, height=0.92 * height, color=colour, label=name)
        for row, wait in zip(rows, intervals, strict=True):
            values[row] = format_delay(wait.value) if math.isfinite(wait.value) else "not reached"
    label_rows(axes, groups, values)
    axes.set(xlabel=f"Wait ({unit})")
    legend_above(axes, columns=2 if len("".join(waits)) <= _LEGEND_LETTERS else 1)


def legend_above(axes: Axes, columns: int = 1) -> None:
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    axes.legend(ncols=columns, fontsize=7.5, columnspacing=1.2, handlelength=1.4, **place)


def draw_bars(axes: Axes, rows: Any, intervals: Any, edge: float, **look: Any) -> None:
    """Draws bars with whiskers, on an axis from 0 to ``edge``."""
    value, low, high = np.where(np.isfinite(intervals[:, :1]), intervals, np.nan).T
    axes.barh(rows, np.nan_to_num(value), **look)
    axes.hlines(rows, low, np.minimum(high, edge), style.INK, linewidth=0.7)
    beyond = rows[high > edge]
    if len(beyond):
        axes.plot([edge] * len(beyond), beyond, ">", color=style.INK, ms=2.5, clip_on=False)
    axes.set_xlim(0, edge)


def label_rows(axes: Axes, names: Sequence[str], values: Mapping[float, str]) -> None:
    """Names the rows from the top down, and writes each bar's value in a column before it."""
    column_pt = _GAP_PT + _LETTER_PT * max(map(len, values.values()))
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.45, -0.55)
    axes.tick_params(axis="y", length=0, pad=column_pt)
    axes.grid(axis="y", visible=False)
    before: dict[str, Any] = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
    for row, text in values.items():
        axes.annotate(text, (0, row), (-3, 0), ha="right", va="center_baseline", **before)
