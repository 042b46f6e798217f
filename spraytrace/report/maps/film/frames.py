"""Draws a film's frames."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from PIL import Image

from spraytrace.basics.arrays import Floats
from spraytrace.basics.units import format_scaled
from spraytrace.report.journeys.journey import Event
from spraytrace.report.journeys.spans import Span, played_seconds
from spraytrace.report.maps.backdrop import to_pixels
from spraytrace.report.maps.film import marks, panel
from spraytrace.report.maps.film.pen import SUPERSAMPLING, Pen, Point, blend
from spraytrace.report.maps.look import (
    COLOURS,
    KIND_COLOURS,
    round_length,
)
from spraytrace.report.maps.scene import Scene

_MAP_WIDTH_PX, _HEIGHT_PX = 460, panel.HEIGHT_PX
_FRAMES = 150
_RIPPLE_FRAMES, _TRAIL_FRAMES, _MOST_TRAILS, _MOST_RIPPLES = 8, 4, 40, 6
_RIPPLE_PX, _SCALE_BAR_PX, _EDGE_PX, _STROKE_PX, _LABEL_PX, _CLEARANCE_PX = 30, 90, 12, 2.5, 14, 20
_MOST_NAMED_COLLECTORS = 3
_LONGEST_STEP_PX = 30
"""A node that goes farther between two frames has no trail, which would not follow its way."""
_STREET_FADING, _TRAIL_FADING = 0.4, 0.5


class _Moment(NamedTuple):
    frame: int
    past: int
    """The number of events so far."""
    holds: Counter[int]
    """By the node's index."""


def _frame_times(spans: list[Span]) -> Floats:
    """Evenly spaced over what is played; and then the end, until the last ripple has faded."""
    begins, ends = np.array(spans).T
    played = np.linspace(0, played_seconds(spans), _FRAMES)
    before = np.cumsum(ends - begins) - (ends - begins)
    span = before.searchsorted(played, "right") - 1
    times = begins[span] + played - before[span]
    return np.append(times[:-1], np.full(_RIPPLE_FRAMES + 1, ends[-1]))


def _is_on_the_map(at: Point) -> bool:
    return 0 <= at[0] <= _MAP_WIDTH_PX and 0 <= at[1] <= _HEIGHT_PX


class Film:
    def __init__(self, scene: Scene) -> None:
        self.scene, self.journey = scene, scene.journey
        self.box = scene.view.fitted(_MAP_WIDTH_PX / _HEIGHT_PX)
        self.times = _frame_times(scene.spans)
        self.event_frames = self.times.searchsorted([event.t for event in self.journey.events])
        self.event_frames[1:] = np.maximum(self.event_frames[1:], 1)  # The first shows the source.
        self.collectors = [scene.index[name] for name in self.journey.collectors]
        followed = [scene.tracks.follow(node, self.times) for node in range(len(scene.names))]
        self.pixels = np.array([self._to_pixels(places) for places, _ in followed])
        """By node and frame."""
        on_duty = np.array([on_duty for _, on_duty in followed])
        self.on_duty = on_duty | (np.roll(on_duty, 1, axis=1) & np.roll(on_duty, -1, axis=1))
        """A gap of one frame would only flicker."""
        self.on_duty[:, [0, -1]] = on_duty[:, [0, -1]]

    def frames(self) -> Iterator[Image.Image]:
        streets, beside = self._streets(), panel.Panel(self.scene)
        for moment in self._moments():
            pen = Pen(streets.copy())
            self._draw_map(pen, moment)
            text = beside.draw(self.times[moment.frame], moment.past, len(moment.holds))
            pen.image.paste(text, (SUPERSAMPLING * _MAP_WIDTH_PX, 0))
            yield pen.image.reduce(SUPERSAMPLING)

    def _moments(self) -> Iterator[_Moment]:
        holds, past = Counter[int](), 0
        for frame in range(len(self.times)):
            before, past = past, bisect_right(self.event_frames, frame)
            for event in self.journey.events[before:past]:
                for name, count in ((event.node, event.node_holds), (event.peer, event.peer_holds)):
                    if name is not None:
                        holds[self.scene.index[name]] = count
            yield _Moment(frame, past, +holds)

    def _to_pixels(self, places: Floats) -> Floats:
        return to_pixels(places, self.box, (_MAP_WIDTH_PX, _HEIGHT_PX))

    def _site(self, name: str | None, event: Event) -> Point:
        x, y = self._to_pixels(self.scene.place(name or self.journey.source, event.t))
        return x, y

    def _streets(self) -> Image.Image:
        size = np.array([_MAP_WIDTH_PX, _HEIGHT_PX])
        picture = self.scene.backdrop.picture(self.box, (_MAP_WIDTH_PX, _HEIGHT_PX)).convert("RGB")
        paper = Image.new("RGB", picture.size, COLOURS["paper"])
        picture = Image.blend(picture, paper, _STREET_FADING)
        pen = Pen.blank(_MAP_WIDTH_PX + panel.WIDTH_PX, _HEIGHT_PX)
        pen.image.paste(picture.resize((SUPERSAMPLING * size).tolist(), Image.Resampling.NEAREST))
        if self.scene.plane:
            metres_per_px = self.box.size[0] / _MAP_WIDTH_PX
            metres, y = round_length(_SCALE_BAR_PX * metres_per_px), _HEIGHT_PX - _EDGE_PX
            pen.line([(_EDGE_PX, y), (_EDGE_PX + metres / metres_per_px, y)], COLOURS["ink"], 2)
            pen.text((_EDGE_PX, y - _EDGE_PX), format_scaled(metres, "m"), _LABEL_PX, halo=True)
        return pen.image

    def _draw_map(self, pen: Pen, moment: _Moment) -> None:
        frame, past, holds = moment
        pixels, on_duty = self.pixels[:, frame].tolist(), self.on_duty[:, frame]
        holders = [node for node in holds if node not in self.collectors]
        for node in np.flatnonzero(on_duty).tolist():
            marks.empty(pen, pixels[node])
        for node in holders if len(holders) <= _MOST_TRAILS else ():
            self._draw_trail(pen, node, frame, COLOURS["holder"])
        for node in self.collectors:
            self._draw_trail(pen, node, frame, COLOURS["collector"])
        for event in self.journey.events[:past]:
            if event.kind == "read":
                marks.read(pen, self._site(event.peer, event))
        for node in sorted(holders, key=lambda node: (on_duty[node], holds[node])):
            marks.holder(pen, pixels[node], holds[node], on_duty=on_duty[node])
        for node in self.collectors:
            is_station = self.scene.names[node] in self.journey.stations
            marks.collector(pen, pixels[node], on_duty=on_duty[node], is_station=is_station)
        self._draw_ripples(pen, moment)
        for node in self.collectors if len(self.collectors) <= _MOST_NAMED_COLLECTORS else ():
            if frame == 0 or not _is_on_the_map(pixels[node]):
                self._draw_label(pen, pixels[node], self.scene.names[node], "collector")
        if frame == 0:
            source = self.journey.source
            self._draw_label(pen, pixels[self.scene.index[source]], source, "holder")

    def _draw_trail(self, pen: Pen, node: int, frame: int, colour: str) -> None:
        recent = slice(max(frame - _TRAIL_FRAMES, 0), frame + 1)
        trail = self.pixels[node, recent]
        is_leap = np.abs(np.diff(trail, axis=0)).max(initial=0) > _LONGEST_STEP_PX
        if self.on_duty[node, recent].all() and not is_leap:
            pen.line(trail.tolist(), blend(colour, COLOURS["paper"], _TRAIL_FADING), _STROKE_PX)

    def _draw_ripples(self, pen: Pen, moment: _Moment) -> None:
        first = bisect_right(self.event_frames, moment.frame - _RIPPLE_FRAMES)
        for index, event in enumerate(self.journey.events[first : moment.past], first):
            is_recent = index >= moment.past - _MOST_RIPPLES
            if event.kind == "read" or (is_recent and event.kind not in ("create", "milestone")):
                age = (moment.frame - self.event_frames[index] + 1) / (_RIPPLE_FRAMES + 1)
                colour = blend(COLOURS[KIND_COLOURS[event.kind]], COLOURS["paper"], age**2)
                ends = [self._site(name, event) for name in (event.node, event.peer or event.node)]
                pen.line(ends, colour, _STROKE_PX)
                pen.ring(ends[-1], _RIPPLE_PX * math.sqrt(age), colour, _STROKE_PX)

    def _draw_label(self, pen: Pen, at: Point, name: str, colour: str) -> None:
        """Beside its node, or at the map's edge if the node is beyond it."""
        x, y = np.clip(at, _EDGE_PX, (_MAP_WIDTH_PX - _EDGE_PX, _HEIGHT_PX - _EDGE_PX))
        text = pen.shortened(name, _LABEL_PX, _MAP_WIDTH_PX / 4)
        text += "" if _is_on_the_map(at) else " (out of view)"
        shift, anchor = (_CLEARANCE_PX, "lm") if x < _MAP_WIDTH_PX / 2 else (-_CLEARANCE_PX, "rm")
        pen.text(
            (x + shift, y), text, _LABEL_PX, colour=colour, bold=True, anchor=anchor, halo=True
        )
