"""Saves drawn figures. Matplotlib holds the GIL, so other cores help as processes of this module.

They are plain child processes, because ``multiprocessing`` would run the user's script again.
"""

import io
import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure as Canvas

from spraytrace.report.style import RC

_PRINT_DPI, _SCREEN_DPI = 300, 200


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
        canvas.savefig(folder / f"{name}.pdf", dpi=_PRINT_DPI, metadata={"CreationDate": None})
        svg = io.BytesIO()
        canvas.savefig(svg, format="svg", dpi=_SCREEN_DPI, metadata={"Date": None})
    return svg.getvalue()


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
