"""Figures are the same whichever process prints them."""

import polars as pl
from matplotlib.ticker import FuncFormatter

from spraytrace.report import rendering
from spraytrace.report.parts import Figure


def test_a_child_prints_what_can_be_pickled_and_the_rest_stays(tmp_path, monkeypatch):
    def plain(axes):
        axes.plot([0, 1], [2, 3])

    def with_lambda(axes):
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"${x}$"))

    draws = {"a": plain, "b": with_lambda, "c": plain, "d": with_lambda}
    figures = [Figure(name, "", draw, pl.DataFrame({"x": [1]})) for name, draw in draws.items()]
    printed_here, print_canvas = [], rendering.print_canvas
    monkeypatch.setenv("SPRAYTRACE_THREADS", "2")
    monkeypatch.setattr(rendering, "_FIGURES_PER_PROCESS", 2)
    monkeypatch.setattr(
        rendering, "print_canvas", lambda *a: printed_here.append(a[2]) or print_canvas(*a)
    )
    assert rendering.save_figures(figures, tmp_path, synthetic=True).keys() == draws.keys()
    assert sorted(printed_here) == ["b", "c", "d"]
    assert (tmp_path / "a.png").read_bytes() == (tmp_path / "c.png").read_bytes()
