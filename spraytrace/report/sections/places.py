"""A map of where contacts begin, or nodes go. The fixes draw the streets, so it needs no tiles."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from spraytrace.basics.arrays import Floats
from spraytrace.basics.earth import RADIUS_M
from spraytrace.basics.units import format_duration, format_scaled
from spraytrace.report import labels, style
from spraytrace.report.answers.trace import answer
from spraytrace.report.data import ReportData
from spraytrace.report.parts import Figure, Picker, Section, View
from spraytrace.study.kinds.contacts import contacts_stage
from spraytrace.study.kinds.trace import TRACE
from spraytrace.study.trace import PLANAR

_SAMPLE = 2_000_000
_STREET_CELLS = 500
_HEAT = ListedColormap(colormaps["magma"](np.linspace(0.9, 0, 256)))
_READING = "The map leaves out the farthest points, since one bad fix can lie anywhere."
_METRES_PER_DEGREE = math.radians(RADIUS_M)


@dataclass(frozen=True)
class _Frame:
    """Turns a table's positions into x to the east and y to the north, in their own units."""

    planar: bool
    middle_lon: float = 0.0

    @property
    def x(self) -> pl.Expr:
        if self.planar:
            return pl.col("x")
        # Unwrapped around the middle, so that a trace may straddle the 180th meridian.
        return ((pl.col("lon") - self.middle_lon + 180) % 360 + self.middle_lon - 180).alias("x")

    @property
    def y(self) -> pl.Expr:
        return pl.col("y" if self.planar else "lat").alias("y")


@dataclass(frozen=True)
class _Window:
    west: float
    east: float
    south: float
    north: float
    aspect: float
    """How much longer a unit of y is than a unit of x."""

    def counts(self, points: pl.LazyFrame, cells: int) -> Floats:
        """Rows from the south, and columns from the west, of square cells."""
        width, height = self.east - self.west, (self.north - self.south) * self.aspect
        across, up = (max(1, round(cells * side / max(width, height))) for side in (width, height))
        column = ((pl.col("x") - self.west) / width * across).floor().cast(pl.Int64)
        row = ((pl.col("y") - self.south) / (self.north - self.south) * up).floor().cast(pl.Int64)
        inside = points.select(column, row).filter(
            pl.col("x").is_between(0, across - 1), pl.col("y").is_between(0, up - 1)
        )
        found, grid = inside.group_by("x", "y").len().collect(), np.zeros((up, across))
        grid[found["y"].to_numpy(), found["x"].to_numpy()] = found["len"]
        return grid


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
    sample = points.gather_every(total // _SAMPLE + 1).collect()
    frame = _Frame(planar=True)
    if trace.axes != PLANAR:
        direction = np.exp(1j * np.radians(sample["lon"].to_numpy())).sum()
        frame = _Frame(False, float(np.angle(direction, deg=True)))
    window = _window(sample.select(frame.x, frame.y).to_numpy(), frame, range_m or 1)
    some_fixes = fixes.gather_every(trace.fixes // _SAMPLE + 1)
    streets = window.counts(some_fixes.select(frame.x, frame.y), _STREET_CELLS)
    cells = int(np.clip(math.sqrt(total) / 2, 40, 400))
    grid = window.counts(points.select(frame.x, frame.y), cells)
    title, name = "Where nodes go", "fixes-map"
    caption, notes = "Where the nodes report their positions.", [_READING]
    if noun == "contacts":
        title, name = "Where contacts happen", "map"
        caption = f"Where contacts begin at {labels.range_label(range_m)}, over the fixes in grey."
        median = format_duration(facts["median_duration"])
        notes = [f"A contact lasts while two nodes are in range. Half last {median} or less."]
        notes.append(_READING)
    caption += f" The map holds {grid.sum() / total:.1%} of the {total:,} {noun}."
    shape = np.clip(grid.shape[0] / grid.shape[1], 0.4, 1.9)
    draw = partial(_draw, frame, window, streets, grid, noun)
    numbers = _numbers(frame, window, grid, noun)
    figure = Figure(name, caption, draw, numbers, (3.9, 0.6 + 2.5 * shape))
    return Section(title, [Picker([View({}, figure, notes)])], answer(data, figure))


def _window(points: Floats, frame: _Frame, range_m: float) -> _Window:
    """Frames all points but the outliers, which one bad fix can throw far away."""
    low, high = np.quantile(points, [0.002, 0.998], axis=0)
    aspect = 1 if frame.planar else 1 / max(math.cos(math.radians((low[1] + high[1]) / 2)), 0.01)
    span = max((high[0] - low[0]) / aspect, high[1] - low[1])
    margin = max(0.05 * span, 5 * range_m / (1 if frame.planar else _METRES_PER_DEGREE))
    x_margin = margin * aspect
    return _Window(low[0] - x_margin, high[0] + x_margin, low[1] - margin, high[1] + margin, aspect)


def _numbers(frame: _Frame, window: _Window, grid: Floats, noun: str) -> pl.DataFrame:
    rows, columns = np.nonzero(grid)
    x = window.west + (columns + 0.5) * (window.east - window.west) / grid.shape[1]
    y = window.south + (rows + 0.5) * (window.north - window.south) / grid.shape[0]
    centres = {"x": x, "y": y} if frame.planar else {"lat": y, "lon": (x + 180) % 360 - 180}
    return pl.DataFrame({**centres, noun: grid[rows, columns].astype(int)})


def _draw(
    frame: _Frame, window: _Window, streets: Floats, grid: Floats, noun: str, axes: Axes
) -> None:
    extent = (window.west, window.east, window.south, window.north)
    show = partial(
        axes.imshow, extent=extent, origin="lower", aspect=window.aspect, interpolation="none"
    )
    show(np.log1p(streets), cmap="Greys", vmin=0, vmax=1.2 * np.log1p(streets.max()) + 1)
    norm = LogNorm(1, max(grid.max(), 10))
    image = show(np.ma.masked_equal(grid, 0), cmap=_HEAT, norm=norm)
    scale = axes.figure.colorbar(image, ax=axes, shrink=0.6, format="{x:,.0f}")
    scale.set_label(f"{noun.capitalize()} per cell")
    scale.ax.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(visible=False)
    axes.figure.figure.set_layout_engine("compressed")  # The map's shape is fixed.
    axes.xaxis.set_major_locator(MaxNLocator(4))
    if frame.planar:
        axes.set(xlabel="x (m)", ylabel="y (m)")
        return
    axes.set(xlabel="Longitude (°)", ylabel="Latitude (°)")
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda x, _: f"{(x + 180) % 360 - 180:.7g}".replace("-", "−"))
    )
    metres_per_x = _METRES_PER_DEGREE / window.aspect
    width_m = (window.east - window.west) * metres_per_x
    bar_m = 10 ** math.floor(math.log10(width_m / 2.5))
    ends = (0.05, 0.05 + bar_m / width_m)
    axes.plot(ends, (0.03, 0.03), color=style.INK, transform=axes.transAxes)
    axes.text(0.05, 0.04, format_scaled(bar_m, "m"), size=6.5, transform=axes.transAxes)
