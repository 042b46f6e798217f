"""Writes a journey as a short GIF: the map, and beside it the clock and the progress."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageColor

from spraytrace.basics.arrays import Floats
from spraytrace.basics.units import DAY_S, HOUR_S, counted, format_scaled
from spraytrace.report.journeys.journey import Event
from spraytrace.report.journeys.spans import Span, played_seconds
from spraytrace.report.maps.backdrop import to_pixels
from spraytrace.report.maps.look import (
    COLOURS,
    KIND_COLOURS,
    holder_radius_px,
    round_length,
    unbreakable,
)
from spraytrace.report.maps.pen import SUPERSAMPLING, Pen, Point, blend
from spraytrace.report.maps.scene import Scene

_WIDTH_PX, _HEIGHT_PX, _MAP_WIDTH_PX = 700, 440, 460
_LEFT_PX, _RIGHT_PX = _MAP_WIDTH_PX + 18, _WIDTH_PX - 16
"""The edges of the text beside the map."""
_FRAMES = 150
_FRAME_MS, _FIRST_FRAME_MS, _LAST_FRAME_MS = 80, 1200, 3000
_RIPPLE_FRAMES, _TRAIL_FRAMES, _MOST_TRAILS, _MOST_RIPPLES = 8, 4, 40, 6
_EMPTY_PX, _COLLECTOR_PX, _RIPPLE_PX, _SCALE_BAR_PX, _EDGE_PX = 2.4, 11, 30, 90, 12
_LONGEST_STEP_PX = 30
"""A node that goes farther between two frames has no trail, which would not follow its way."""
_MARK_SCALE = 1.2
"""Marks are larger than on the page, since a film is often shown small."""
_MOST_DIVISIONS, _MOST_NAMED_COLLECTORS = 20, 3
_TINTS = {
    "paper": 1,
    "rule": 1,
    "ink": 5,
    "empty": 1,
    "holder": 4,
    "collector": 4,
    "drop": 3,
    "done": 3,
    "street": 6,
}
"""How many shades of each colour the GIF has."""
_STREET_FADING, _TRAIL_FADING = 0.4, 0.5
_LEAST_CLOCK_IN_MINUTES_S = 600


class _Moment(NamedTuple):
    frame: int
    past: int
    """The number of events so far."""
    holds: Counter[int]
    """By the node's index."""


def save_film(scene: Scene, file: Path) -> None:
    """All frames share a few colours, so that only what moves takes room."""
    colours, palette = _colours(), Image.new("P", (1, 1))
    palette.putpalette(colours)
    first, *others = (
        frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in Film(scene).frames()
    )
    durations = [_FIRST_FRAME_MS, *(_FRAME_MS for _ in others[1:]), _LAST_FRAME_MS]
    first.save(
        file,
        "gif",
        save_all=True,
        append_images=others,
        duration=durations,
        loop=0,
        palette=colours,
        optimize=True,
    )


def _colours() -> bytes:
    """Red, green and blue of each colour, and of its steps towards the paper's."""
    tints = (
        blend(COLOURS[name], COLOURS["paper"], step / steps)
        for name, steps in _TINTS.items()
        for step in range(steps)
    )
    return b"".join(bytes(ImageColor.getrgb(tint)) for tint in tints)


def _clock(seconds: float, whole_s: float) -> str:
    """In units that stay the same throughout the film, so that it can be read as it runs."""
    if whole_s < _LEAST_CLOCK_IN_MINUTES_S:
        return f"{seconds:.1f} s"
    hours, minutes = divmod(int(seconds // 60), 60)
    if whole_s < 2 * HOUR_S:
        return f"{60 * hours + minutes} min"
    return f"{hours} h {minutes:02} min" if whole_s < DAY_S else f"{hours} h"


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
        streets, panel = self._streets(), self._panel()
        for moment in self.moments():
            pen = Pen(streets.copy())
            self._draw_map(pen, moment)
            pen.image.paste(panel, (SUPERSAMPLING * _MAP_WIDTH_PX, 0))
            self._draw_progress(pen, moment)
            yield pen.image.reduce(SUPERSAMPLING)

    def moments(self) -> Iterator[_Moment]:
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
        picture, pen = Image.blend(picture, paper, _STREET_FADING), Pen.blank(_WIDTH_PX, _HEIGHT_PX)
        pen.image.paste(picture.resize((SUPERSAMPLING * size).tolist(), Image.Resampling.NEAREST))
        if self.scene.plane:
            metres_per_px = self.box.size[0] / _MAP_WIDTH_PX
            metres, y = round_length(_SCALE_BAR_PX * metres_per_px), _HEIGHT_PX - _EDGE_PX
            pen.line([(_EDGE_PX, y), (_EDGE_PX + metres / metres_per_px, y)], COLOURS["ink"], 2)
            pen.text((_EDGE_PX, y - 11), format_scaled(metres, "m"), 13, halo=True)
        return pen.image

    def _panel(self) -> Image.Image:
        """What stands beside the map and never changes."""
        pen, journey = Pen.blank(_WIDTH_PX, _HEIGHT_PX), self.journey
        pen.paragraph((_LEFT_PX, 28), journey.title, 17, _RIGHT_PX, lines=2, bold=True)
        pen.paragraph(
            (_LEFT_PX, 76), unbreakable(journey.setting), 13, _RIGHT_PX, lines=3, colour="grey"
        )
        x, rows = _LEFT_PX + 9, iter(range(_HEIGHT_PX - 132, _HEIGHT_PX, 25))

        def legend(text: str) -> Point:
            y = next(rows)
            pen.text((x + 20, y), text, 15)
            return x, y

        self._draw_holder(pen, legend("holds packets"), 2, on_duty=True)
        pen.disc(legend("has none"), _EMPTY_PX, COLOURS["empty"])
        if journey.collecting_nodes:
            self._draw_collector(pen, legend("collector"), on_duty=True, is_station=False)
        if journey.stations:
            self._draw_collector(pen, legend("station"), on_duty=True, is_station=True)
        if journey.collecting_nodes and not journey.stations:
            self._draw_read(pen, legend("where it read"))
        if self.scene.plane:
            self._draw_holder(pen, legend("off duty"), 1, on_duty=False)
        if self.scene.synthetic:
            pen.text((_RIGHT_PX, _HEIGHT_PX - 12), "synthetic", 12, colour="grey", anchor="rm")
        left, right, bottom = (SUPERSAMPLING * px for px in (_MAP_WIDTH_PX, _WIDTH_PX, _HEIGHT_PX))
        pen.line([(_MAP_WIDTH_PX + 0.5, 0), (_MAP_WIDTH_PX + 0.5, _HEIGHT_PX)], COLOURS["rule"], 1)
        return pen.image.crop((left, 0, right, bottom))

    def _draw_map(self, pen: Pen, moment: _Moment) -> None:
        frame, past, holds = moment
        pixels, on_duty = self.pixels[:, frame].tolist(), self.on_duty[:, frame]
        holders = [node for node in holds if node not in self.collectors]
        for node in np.flatnonzero(on_duty).tolist():
            pen.disc(pixels[node], _EMPTY_PX, COLOURS["empty"])
        for node in holders if len(holders) <= _MOST_TRAILS else ():
            self._draw_trail(pen, node, frame, COLOURS["holder"])
        for node in self.collectors:
            self._draw_trail(pen, node, frame, COLOURS["collector"])
        for event in self.journey.events[:past]:
            if event.kind == "read":
                self._draw_read(pen, self._site(event.peer, event))
        for node in sorted(holders, key=lambda node: (on_duty[node], holds[node])):
            self._draw_holder(pen, pixels[node], holds[node], on_duty=on_duty[node])
        for node in self.collectors:
            is_station = self.scene.names[node] in self.journey.stations
            self._draw_collector(pen, pixels[node], on_duty=on_duty[node], is_station=is_station)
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
            pen.line(trail.tolist(), blend(colour, COLOURS["paper"], _TRAIL_FADING), 2.5)

    def _draw_ripples(self, pen: Pen, moment: _Moment) -> None:
        first = bisect_right(self.event_frames, moment.frame - _RIPPLE_FRAMES)
        for index, event in enumerate(self.journey.events[first : moment.past], first):
            is_recent = index >= moment.past - _MOST_RIPPLES
            if event.kind == "read" or (is_recent and event.kind not in ("create", "milestone")):
                age = (moment.frame - self.event_frames[index] + 1) / (_RIPPLE_FRAMES + 1)
                colour = blend(COLOURS[KIND_COLOURS[event.kind]], COLOURS["paper"], age**2)
                ends = [self._site(name, event) for name in (event.node, event.peer or event.node)]
                pen.line(ends, colour, 2.5)
                pen.ring(ends[-1], _RIPPLE_PX * math.sqrt(age), colour, 2.5)

    def _draw_holder(self, pen: Pen, at: Point, packets: int, *, on_duty: bool) -> None:
        fill, edge = ("holder", "paper") if on_duty else ("paper", "holder")
        radius = _MARK_SCALE * holder_radius_px(packets)
        pen.disc(at, radius + 1.2, COLOURS[edge])
        pen.disc(at, radius, COLOURS[fill])
        if packets > 1:
            pen.text(at, str(packets), 12, colour=edge, bold=True, anchor="mm")

    def _draw_collector(self, pen: Pen, at: Point, *, on_duty: bool, is_station: bool) -> None:
        fill, edge = ("collector", "paper") if on_duty else ("paper", "collector")
        pen.square(at, _COLLECTOR_PX + 2, COLOURS[edge], upright=is_station)
        pen.square(at, _COLLECTOR_PX, COLOURS[fill], upright=is_station)

    def _draw_read(self, pen: Pen, at: Point) -> None:
        pen.disc(at, 2.5, COLOURS["collector"])
        pen.ring(at, 7.5, COLOURS["collector"], 1.5)

    def _draw_label(self, pen: Pen, at: Point, name: str, colour: str) -> None:
        """Beside its node, or at the map's edge if the node is beyond it."""
        x, y = np.clip(at, _EDGE_PX, (_MAP_WIDTH_PX - _EDGE_PX, _HEIGHT_PX - _EDGE_PX))
        text = pen.shortened(name, 14, _MAP_WIDTH_PX / 4)
        text += "" if _is_on_the_map(at) else " (out of view)"
        shift, anchor = (18, "lm") if x < _MAP_WIDTH_PX * 0.6 else (-18, "rm")
        pen.text((x + shift, y), text, 14, colour=colour, bold=True, anchor=anchor, halo=True)

    def _draw_progress(self, pen: Pen, moment: _Moment) -> None:
        journey, t = self.journey, self.times[moment.frame]
        collected, w = journey.events[moment.past - 1].collected, journey.w
        colour = "done" if collected == w else "collector"
        pen.text(
            (_LEFT_PX, 145),
            _clock(t - journey.created, journey.end_s - journey.created),
            26,
            bold=True,
        )
        pen.text((_LEFT_PX, 174), f"{counted(len(moment.holds), 'node')} with packets", 15)
        pen.text((_LEFT_PX, 204), f"{collected} of {w} collected", 15, colour=colour, bold=True)
        cells, gap = (w, 3) if w <= _MOST_DIVISIONS else (_RIGHT_PX - _LEFT_PX, 0)
        edges = np.linspace(_LEFT_PX, _RIGHT_PX + gap, cells + 1)
        for cell in range(cells):
            fill = COLOURS[colour if cell * w < collected * cells else "rule"]
            pen.line([(edges[cell], 226), (edges[cell + 1] - gap, 226)], fill, 14)
        status = f"Any {w} different packets recover the data" if w > 1 else ""
        if collected == w or moment.past == len(journey.events):
            status = journey.outcome
        elif t < journey.recovery_start:
            status = "Recovery has not started"
        tone = "done" if collected == w else "ink"
        pen.paragraph((_LEFT_PX, 252), status, 15, _RIGHT_PX, lines=2, colour=tone)
