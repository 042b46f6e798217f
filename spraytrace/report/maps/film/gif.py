"""Saves a film's frames as a small GIF."""

from pathlib import Path

from PIL import Image, ImageColor

from spraytrace.report.maps.film.frames import Film
from spraytrace.report.maps.film.pen import blend
from spraytrace.report.maps.look import COLOURS
from spraytrace.report.maps.scene import Scene

_FRAME_MS, _FIRST_FRAME_MS, _LAST_FRAME_MS = 80, 1200, 3000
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
