"""Draws a figure once, and saves it for the page, for print and as numbers."""

import base64
import io
import warnings
from pathlib import Path

import matplotlib.figure
import matplotlib.style

from spraytrace.report.parts import Figure
from spraytrace.report.style import GREY, RC

_PRINT_DPI, _SCREEN_DPI = 300, 200


def save_figure(figure: Figure, folder: Path, *, synthetic: bool = False) -> str:
    """Writes the PDF, PNG and CSV files, and returns the figure as a ``data:`` address."""
    with matplotlib.style.context(["default", RC]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        canvas = matplotlib.figure.Figure(figsize=figure.size_in, layout="constrained")
        figure.draw(canvas.add_subplot())
        if synthetic:
            canvas.text(0.005, 0.008, "synthetic", size=5.5, color=GREY, style="italic")
        canvas.savefig(
            folder / f"{figure.name}.png", dpi=_PRINT_DPI, pil_kwargs={"compress_level": 3}
        )
        canvas.set_layout_engine(None)  # The layout is settled, and is the slowest step.
        canvas.savefig(
            folder / f"{figure.name}.pdf", dpi=_PRINT_DPI, metadata={"CreationDate": None}
        )
        svg = io.BytesIO()
        canvas.savefig(svg, format="svg", dpi=_SCREEN_DPI, metadata={"Date": None})
    figure.numbers.write_csv(folder / f"{figure.name}.csv")
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
