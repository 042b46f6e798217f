"""What lies under the nodes: the streets that a trace's fixes draw, or the lines of a graph."""

import math
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageColor, ImageDraw

from spraytrace.basics.arrays import Floats
from spraytrace.report.maps.look import COLOURS
from spraytrace.report.maps.plane import Box

SHADES = 8

_FULL_SHADE_QUANTILE, _LEAST_FIXES_FOR_FULL_SHADE = 0.985, 12
_CELLS_PER_ROOT_OF_POINTS, _LEAST_CELLS = 1.6, 300
_LINE_SHADE = 2


@dataclass(frozen=True)
class Streets:
    points: Floats

    def cells_across(self, most: int) -> int:
        """How fine a picture of the view can be before the streets fall apart into dots."""
        cells = _CELLS_PER_ROOT_OF_POINTS * math.sqrt(len(self.points))
        return min(max(round(cells), _LEAST_CELLS), most)

    def picture(self, box: Box, size_px: tuple[int, int]) -> Image.Image:
        """Shades each pixel by the logarithm of its number of fixes."""
        width, height = size_px
        column, row = to_pixels(box.inside(self.points), box, size_px).astype(np.int64).T
        cells = np.minimum(row, height - 1) * width + np.minimum(column, width - 1)
        used, counts = np.unique(cells, return_counts=True)
        shades = np.zeros(width * height, np.uint8)
        if len(used):
            full = max(np.quantile(counts, _FULL_SHADE_QUANTILE), _LEAST_FIXES_FOR_FULL_SHADE)
            darkness = np.log1p(counts) / math.log1p(full)
            shades[used] = np.clip(np.round(darkness * (SHADES - 1)), 1, SHADES - 1)
        return _coloured(Image.fromarray(shades.reshape(height, width)))


@dataclass(frozen=True)
class Lines:
    points: Floats
    """Each line is two rows, which are its ends."""

    def cells_across(self, most: int) -> int:
        return most

    def picture(self, box: Box, size_px: tuple[int, int]) -> Image.Image:
        shades = Image.new("L", size_px)
        pen = ImageDraw.Draw(shades)
        for line in to_pixels(self.points, box, size_px).reshape(-1, 4).tolist():
            pen.line(line, _LINE_SHADE, width=max(1, round(max(size_px) / 1000)))
        return _coloured(shades)


Backdrop = Streets | Lines


def to_pixels(points: Floats, box: Box, size_px: tuple[int, int]) -> Floats:
    """Columns from the west, and rows from the north."""
    pixels: Floats = (points - (box.west, box.north)) / box.size * (size_px[0], -size_px[1])
    return pixels


def _coloured(shades: Image.Image) -> Image.Image:
    paper, street = (ImageColor.getrgb(COLOURS[name]) for name in ("paper", "street"))
    shades.putpalette(np.linspace(paper, street, SHADES).round().astype(np.uint8).tobytes())
    return shades
