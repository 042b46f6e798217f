"""The marks of a film, which its map and its legend share."""

from spraytrace.report.maps.film.pen import Pen, Point
from spraytrace.report.maps.look import COLOURS, holder_radius_px

_EMPTY_PX, _COLLECTOR_PX, _READ_PX, _OUTLINE_PX, _NUMBER_PX = 2.4, 11, 7.5, 1.2, 12
_HOLDER_SCALE = 1.2
"""Holders are larger than on the page, since a film is often shown small."""


def empty(pen: Pen, at: Point) -> None:
    pen.disc(at, _EMPTY_PX, COLOURS["empty"])


def holder(pen: Pen, at: Point, packets: int, *, on_duty: bool = True) -> None:
    fill, edge = ("holder", "paper") if on_duty else ("paper", "holder")
    radius = _HOLDER_SCALE * holder_radius_px(packets)
    pen.disc(at, radius + _OUTLINE_PX, COLOURS[edge])
    pen.disc(at, radius, COLOURS[fill])
    if packets > 1:
        pen.text(at, str(packets), _NUMBER_PX, colour=edge, bold=True, anchor="mm")


def collector(pen: Pen, at: Point, *, is_station: bool, on_duty: bool = True) -> None:
    fill, edge = ("collector", "paper") if on_duty else ("paper", "collector")
    pen.square(at, _COLLECTOR_PX + 2 * _OUTLINE_PX, COLOURS[edge], upright=is_station)
    pen.square(at, _COLLECTOR_PX, COLOURS[fill], upright=is_station)


def read(pen: Pen, at: Point) -> None:
    pen.disc(at, _EMPTY_PX, COLOURS["collector"])
    pen.ring(at, _READ_PX, COLOURS["collector"], _OUTLINE_PX)


def drop(pen: Pen, at: Point) -> None:
    pen.ring(at, _READ_PX, COLOURS["drop"], 2 * _OUTLINE_PX)
