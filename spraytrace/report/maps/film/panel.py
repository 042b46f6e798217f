"""What stands beside a film's map: the title, the clock, the progress and the legend."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from PIL import Image

from spraytrace.basics.units import DAY_S, HOUR_S, counted
from spraytrace.report.maps.film import marks
from spraytrace.report.maps.film.pen import Pen, Point
from spraytrace.report.maps.look import COLOURS, unbreakable
from spraytrace.report.maps.scene import Scene

WIDTH_PX, HEIGHT_PX = 240, 440

_LEFT, _RIGHT = 18, WIDTH_PX - 16
_TITLE_Y, _SETTING_Y, _CLOCK_Y, _HOLDERS_Y = 28, 76, 145, 174
_COLLECTED_Y, _BAR_Y, _STATUS_Y, _FOOT_Y = 204, 226, 252, HEIGHT_PX - 12
_LEGEND_YS = range(308, HEIGHT_PX - 12, 25)
_LEGEND_MARK_X, _LEGEND_TEXT_X = _LEFT + 9, _LEFT + 29
_CLOCK_PX, _TITLE_PX, _TEXT_PX, _SMALL_PX, _BAR_PX, _GAP_PX = 26, 17, 15, 13, 14, 3
_MOST_DIVISIONS = 20
_LEAST_CLOCK_IN_MINUTES_S = 600


class Panel:
    def __init__(self, scene: Scene) -> None:
        """Draws what never changes."""
        self._journey, pen = scene.journey, Pen.blank(WIDTH_PX, HEIGHT_PX)
        title, setting = scene.journey.title, unbreakable(scene.journey.setting)
        pen.line([(0, 0), (0, HEIGHT_PX)], COLOURS["rule"], 2)
        pen.paragraph((_LEFT, _TITLE_Y), title, _TITLE_PX, _RIGHT, lines=2, bold=True)
        pen.paragraph((_LEFT, _SETTING_Y), setting, _SMALL_PX, _RIGHT, lines=3, colour="grey")
        for y, (text, draw) in zip(_LEGEND_YS, _legend(scene), strict=False):
            draw(pen, (_LEGEND_MARK_X, y))
            pen.text((_LEGEND_TEXT_X, y), text, _TEXT_PX)
        if scene.synthetic:
            pen.text((_RIGHT, _FOOT_Y), "synthetic", _SMALL_PX, colour="grey", anchor="rm")
        self._image = pen.image

    def draw(self, t: float, past: int, holders: int) -> Image.Image:
        """The panel at a time, after so many events."""
        journey, pen = self._journey, Pen(self._image.copy())
        collected, w = journey.events[past - 1].collected, journey.w
        colour = "done" if collected == w else "collector"
        clock = _clock(t - journey.created, journey.end_s - journey.created)
        pen.text((_LEFT, _CLOCK_Y), clock, _CLOCK_PX, bold=True)
        pen.text((_LEFT, _HOLDERS_Y), f"{counted(holders, 'node')} with packets", _TEXT_PX)
        progress = f"{collected} of {w} collected"
        pen.text((_LEFT, _COLLECTED_Y), progress, _TEXT_PX, colour=colour, bold=True)
        cells, gap = (w, _GAP_PX) if w <= _MOST_DIVISIONS else (_RIGHT - _LEFT, 0)
        edges = np.linspace(_LEFT, _RIGHT + gap, cells + 1)
        for cell in range(cells):
            fill = COLOURS[colour if cell * w < collected * cells else "rule"]
            pen.line([(edges[cell], _BAR_Y), (edges[cell + 1] - gap, _BAR_Y)], fill, _BAR_PX)
        status = f"Any {w} different packets recover the data" if w > 1 else ""
        if collected == w or past == len(journey.events):
            status = journey.outcome
        elif t < journey.recovery_start:
            status = "Recovery has not started"
        tone = "done" if collected == w else "ink"
        pen.paragraph((_LEFT, _STATUS_Y), status, _TEXT_PX, _RIGHT, lines=2, colour=tone)
        return pen.image


def _legend(scene: Scene) -> Iterator[tuple[str, Callable[[Pen, Point], None]]]:
    """The most needed first, since there may be no room for the last."""
    journey = scene.journey
    yield "holds packets", partial(marks.holder, packets=2)
    yield "has none", marks.empty
    if journey.collecting_nodes:
        yield "collector", partial(marks.collector, is_station=False)
    if journey.stations:
        yield "station", partial(marks.collector, is_station=True)
    if any(event.kind in ("drop", "abort") for event in journey.events):
        yield "dropped or cut off", marks.drop
    if scene.plane:
        yield "off duty", partial(marks.holder, packets=1, on_duty=False)
    yield "collected here", marks.read


def _clock(seconds: float, whole_s: float) -> str:
    """In units that stay the same throughout the film, so that it can be read as it runs."""
    if whole_s < _LEAST_CLOCK_IN_MINUTES_S:
        return f"{seconds:.1f} s"
    minutes = int(seconds // 60)
    if whole_s < 2 * HOUR_S:
        return f"{minutes} min"
    hours, minutes = divmod(minutes, 60)
    return f"{hours} h {minutes:02} min" if whole_s < DAY_S else f"{hours} h"
