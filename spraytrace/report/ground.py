"""The ground of a map in a figure. The fixes draw the streets, so it needs no tiles."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.ticker import FuncFormatter, MaxNLocator

from spraytrace.basics.arrays import Floats
from spraytrace.basics.earth import RADIUS_M
from spraytrace.basics.units import format_scaled
from spraytrace.report import style
from spraytrace.study.folder import Study
from spraytrace.study.kinds.trace import TRACE
from spraytrace.study.trace import PLANAR

SAMPLE = 2_000_000
"""The most rows that a map looks at to frame itself, or to draw its streets."""

_STREET_CELLS = 500
_FLATTEST, _TALLEST = 0.4, 1.9
_METRES_PER_DEGREE = math.radians(RADIUS_M)


@dataclass(frozen=True)
class Ground:
    """A window on the trace, with x to the east and y to the north, in the trace's own units."""

    planar: bool
    middle_lon: float
    west: float = 0.0
    east: float = 0.0
    south: float = 0.0
    north: float = 0.0
    aspect: float = 1.0
    """How much longer a unit of y is than a unit of x."""

    @classmethod
    def around(cls, points: pl.DataFrame, range_m: float, outliers: float) -> "Ground":
        """Frames the points, but for that share of them on each side."""
        planar, middle_lon = set(PLANAR) <= set(points.columns), 0.0
        if not planar:
            direction = np.exp(1j * np.radians(points["lon"].to_numpy())).sum()
            middle_lon = float(np.angle(direction, deg=True))
        places = points.select(cls(planar, middle_lon).xy).to_numpy()
        low, high = np.quantile(places, [outliers, 1 - outliers], axis=0)
        aspect = 1 if planar else 1 / max(math.cos(math.radians((low[1] + high[1]) / 2)), 0.01)
        span = max((high[0] - low[0]) / aspect, high[1] - low[1])
        margin = max(0.05 * span, 5 * range_m / (1 if planar else _METRES_PER_DEGREE))
        margins = np.array([margin * aspect, margin])
        (west, south), (east, north) = low - margins, high + margins
        return cls(planar, middle_lon, west, east, south, north, aspect)

    @property
    def xy(self) -> tuple[pl.Expr, pl.Expr]:
        """A table's positions as ``x`` and ``y``."""
        if self.planar:
            return pl.col("x"), pl.col("y")
        # Unwrapped around the middle, so that a trace may straddle the 180th meridian.
        x = (pl.col("lon") - self.middle_lon + 180) % 360 + self.middle_lon - 180
        return x.alias("x"), pl.col("lat").alias("y")

    @property
    def corners(self) -> pl.DataFrame:
        """The south-west and the north-east, under the names of the trace's axes."""
        x, y = [self.west, self.east], [self.south, self.north]
        return pl.DataFrame({"x": x, "y": y} if self.planar else {"lat": y, "lon": x})

    @property
    def shape(self) -> float:
        """The height of a figure for it, against its width, within what fits a page."""
        return float(
            np.clip(
                (self.north - self.south) * self.aspect / (self.east - self.west),
                _FLATTEST,
                _TALLEST,
            )
        )

    def counts(self, points: pl.LazyFrame, cells: int) -> Floats:
        """Rows from the south, and columns from the west, of square cells."""
        width, height = self.east - self.west, (self.north - self.south) * self.aspect
        across, up = (max(1, round(cells * side / max(width, height))) for side in (width, height))
        column = ((pl.col("x") - self.west) / width * across).floor().cast(pl.Int64)
        row = ((pl.col("y") - self.south) / (self.north - self.south) * up).floor().cast(pl.Int64)
        inside = (
            points.select(self.xy)
            .select(column, row)
            .filter(pl.col("x").is_between(0, across - 1), pl.col("y").is_between(0, up - 1))
        )
        found, grid = inside.group_by("x", "y").len().collect(), np.zeros((up, across))
        grid[found["y"].to_numpy(), found["x"].to_numpy()] = found["len"]
        return grid

    def streets(self, study: Study) -> Floats:
        return self.counts(some_fixes(study), _STREET_CELLS)

    def show(self, axes: Axes, grid: Floats, **look: Any) -> AxesImage:
        extent = (self.west, self.east, self.south, self.north)
        return axes.imshow(
            grid, extent=extent, origin="lower", aspect=self.aspect, interpolation="none", **look
        )

    def draw(self, axes: Axes, streets: Floats) -> None:
        """Draws the streets in grey, with the axes' labels and a scale."""
        darkest = 1.2 * np.log1p(streets.max()) + 1
        self.show(axes, np.log1p(streets), cmap="Greys", vmin=0, vmax=darkest)
        axes.grid(visible=False)
        axes.figure.figure.set_layout_engine("compressed")  # The map's shape is fixed.
        axes.xaxis.set_major_locator(MaxNLocator(4 if self.shape < _TALLEST else 2))
        if self.planar:
            axes.set(xlabel="x (m)", ylabel="y (m)")
            return
        axes.set(xlabel="Longitude (°)", ylabel="Latitude (°)")
        axes.xaxis.set_major_formatter(
            FuncFormatter(lambda x, _: f"{(x + 180) % 360 - 180:.7g}".replace("-", "−"))
        )
        width_m = (self.east - self.west) * _METRES_PER_DEGREE / self.aspect
        bar_m = 10 ** math.floor(math.log10(width_m / 2.5))
        ends = (0.05, 0.05 + bar_m / width_m)
        axes.plot(ends, (0.03, 0.03), color=style.INK, transform=axes.transAxes)
        axes.text(0.05, 0.04, format_scaled(bar_m, "m"), size=6.5, transform=axes.transAxes)


def some_fixes(study: Study) -> pl.LazyFrame:
    """The positions of fixes from all through the trace."""
    fixes = study.scan(TRACE, "fixes").select(study.trace.axes)
    return fixes.gather_every(study.trace.fixes // SAMPLE + 1)
