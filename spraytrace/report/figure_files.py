"""Saves drawn figures. Matplotlib holds the GIL, so other cores help as processes of this module.

They are plain child processes, because ``multiprocessing`` would run the user's script again.
"""

import io
import os
import pickle
import re
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib.style
from fontTools.subset import Options as FontOptions
from matplotlib.figure import Figure as Canvas

from spraytrace.report.style import RC

_PRINT_DPI, _SCREEN_DPI = 300, 200
_LAYOUT_TABLES = ["GDEF", "GPOS", "GSUB", "MATH", "kern"]
_UNSEEN = re.compile(rb'<metadata>.*?</metadata>|(?<=>)\s+(?=<)|(?<=<g) id="[^"]*"', re.DOTALL)
_COORDINATES = re.compile(rb'(?<= )[dxy]="[^"]*"|(?<=translate\()[^)]*')
_SPARE = re.compile(rb"(?<=\.\d\d)\d+| (?=[MLQCz\"])|(?<=[MLQC]) ")


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.style.context(["default", RC]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def print_canvas(canvas: Canvas, folder: Path, name: str) -> bytes:
    """Writes the PNG and PDF files, and returns the SVG."""
    with house_style():
        canvas.savefig(folder / f"{name}.png", dpi=_PRINT_DPI, pil_kwargs={"compress_level": 3})
        canvas.set_layout_engine(None)  # The layout is settled, and is the slowest step.
        with _without_layout_tables():
            canvas.savefig(folder / f"{name}.pdf", dpi=_PRINT_DPI, metadata={"CreationDate": None})
        svg = io.BytesIO()
        canvas.savefig(svg, format="svg", dpi=_SCREEN_DPI, metadata={"Date": None})
    return compact_svg(svg.getvalue())


@contextmanager
def _without_layout_tables() -> Iterator[None]:
    """Leaves kerning and ligatures out of a PDF's fonts, since its text is laid out already.

    Cutting those tables down takes a third of a figure's time, and Matplotlib has no option for it.
    """
    dropped = getattr(FontOptions, "_drop_tables_default", [])
    count = len(dropped)
    dropped += _LAYOUT_TABLES
    try:
        yield
    finally:
        del dropped[count:]


def compact_svg(svg: bytes) -> bytes:
    """Drops what does not show: labels, white space, and digits beyond a hundredth of a point."""
    svg = _UNSEEN.sub(b"", svg[svg.index(b"<svg") :])
    return _COORDINATES.sub(lambda m: _SPARE.sub(b"", m[0].replace(b"\n", b"")), svg)


def print_elsewhere(canvases: dict[str, bytes], folder: Path) -> dict[str, bytes]:
    """Prints pickled canvases in a child process. Returns their SVGs, or none if that fails."""
    child = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=pickle.dumps((canvases, folder)),
        capture_output=True,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
    )
    return {} if child.returncode else dict(pickle.loads(child.stdout))


if __name__ == "__main__":
    pickled, target = pickle.load(sys.stdin.buffer)
    svgs = {name: print_canvas(pickle.loads(data), target, name) for name, data in pickled.items()}
    pickle.dump(svgs, sys.stdout.buffer)
