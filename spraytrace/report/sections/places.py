"""A map of where contacts begin, or nodes go."""

import math
from functools import partial

import numpy as np
import polars as pl
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.ticker import NullFormatter

from spraytrace.basics.arrays import Floats
from spraytrace.basics.units import format_duration
from spraytrace.report import labels
from spraytrace.report.answers.trace import answer
from spraytrace.report.data import ReportData
from spraytrace.report.ground import SAMPLE, Ground
from spraytrace.report.parts import Figure, Picker, Section, View
from spraytrace.study.kinds.contacts import contacts_stage
from spraytrace.study.kinds.trace import TRACE

_OUTLIERS = 0.002
_HEAT = ListedColormap(colormaps["magma"](np.linspace(0.9, 0, 256)))
_READING = "The map leaves out the farthest points, since one bad fix can lie anywhere."


def section(data: ReportData) -> Section | None:
    study, trace = data.study, data.trace
    if not trace or not trace.has_positions or not trace.fixes:
        return None
    range_m = next(iter(study.ranges()), None)
    facts = study.manifest.stages[contacts_stage(range_m)].facts if range_m else {}
    fixes = study.scan(TRACE, "fixes").select(trace.axes)
    # With no contacts to show, the map is of the fixes themselves.
    noun, points, total = "fixes", fixes, trace.fixes
    if facts.get("contacts"):
        contacts = study.scan(contacts_stage(range_m), "contacts").select(trace.axes)
        noun, points, total = "contacts", contacts, facts["contacts"]
    sample = points.gather_every(total // SAMPLE + 1).collect()
    ground = Ground.around(sample, range_m or 1, _OUTLIERS)
    cells = int(np.clip(math.sqrt(total) / 2, 40, 400))
    grid = ground.counts(points, cells)
    title, name = "Where nodes go", "fixes-map"
    caption, notes = "Where the nodes report their positions.", []
    if noun == "contacts":
        title, name = "Where contacts happen", "map"
        caption = f"Where contacts begin at {labels.range_label(range_m)}, over the fixes in grey."
        median = format_duration(facts["median_duration"])
        notes = [f"A contact lasts while two nodes are in range. Half last {median} or less."]
    if (shown := int(grid.sum())) < total:
        caption += f" The map holds {shown:,} of the {total:,} {noun}."
        notes.append(_READING)
    draw = partial(_draw, ground, ground.streets(study), grid, noun)
    numbers = _numbers(ground, grid, noun)
    figure = Figure(name, caption, draw, numbers, (3.9, 0.6 + 2.5 * ground.shape))
    return Section(title, [Picker([View({}, figure, notes)])], answer(data, figure))


def _numbers(ground: Ground, grid: Floats, noun: str) -> pl.DataFrame:
    rows, columns = np.nonzero(grid)
    x = ground.west + (columns + 0.5) * (ground.east - ground.west) / grid.shape[1]
    y = ground.south + (rows + 0.5) * (ground.north - ground.south) / grid.shape[0]
    centres = {"x": x, "y": y} if ground.planar else {"lat": y, "lon": (x + 180) % 360 - 180}
    return pl.DataFrame({**centres, noun: grid[rows, columns].astype(int)})


def _draw(ground: Ground, streets: Floats, grid: Floats, noun: str, axes: Axes) -> None:
    ground.draw(axes, streets)
    norm = LogNorm(1, max(grid.max(), 10))
    image = ground.show(axes, np.ma.masked_equal(grid, 0), cmap=_HEAT, norm=norm)
    scale = axes.figure.colorbar(image, ax=axes, shrink=0.6, format="{x:,.0f}")
    scale.set_label(f"{noun.capitalize()} per cell")
    scale.ax.yaxis.set_minor_formatter(NullFormatter())
