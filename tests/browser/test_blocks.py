"""The blocks that need a browser, on a page made by hand."""

import io
from base64 import b64encode

import numpy as np
import polars as pl
import pytest
from PIL import Image

from spraytrace.report.contents import Contents
from spraytrace.report.data import ReportData
from spraytrace.report.figure_files import compact_svg
from spraytrace.report.page import write_page
from spraytrace.report.parts import Figure, Picker, Player, Section, View
from spraytrace.report.rendering import draw
from spraytrace.report.settings import ReportSettings
from spraytrace.study.folder import Study
from tests.helpers import events_study
from tests.report.samples import MARKUP, blank_figures

INNER = """<!doctype html><p>"&amp;"</p><script>
try { parent.document.title = "reached"; } catch { document.body.append("kept out"); }
</script>"""


def figure(name):
    return Figure(name, name, lambda axes: axes.set_axis_off(), pl.DataFrame({"x": [1]}))


@pytest.fixture(scope="module")
def page_file(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("blocks")
    choices = (MARKUP[0], MARKUP[1], MARKUP[1])
    views = [View({"<i>": choice}, figure(f"plot-{k}")) for k, choice in enumerate(choices)]
    sections = [Section("Blocks", [Player("A film", INNER, figure("still")), Picker(views)])]
    study = Study.open(events_study(folder / "study", [("a", "b", 0, 1)]))
    data = ReportData(study, ReportSettings.parse({"title": "Blocks"}), [])
    with blank_figures():
        write_page(data, Contents.of(sections), folder)
    return folder / "index.html"


def test_a_player_runs_in_a_sandbox_and_its_still_stands_in(open_page, page_file):
    def shown(page):
        return [tag for tag in ("iframe", "img") if page.locator(f".player {tag}").is_visible()]

    page = open_page(page_file)
    assert page.frame_locator("iframe").locator("body").inner_text().split("\n\n") == [
        '"&"',
        "kept out",
    ]
    assert (page.title(), shown(page)) == ("Blocks", ["iframe"])
    page.emulate_media(media="print")
    assert shown(page) == ["img"]
    assert shown(open_page(page_file, scripts=False)) == ["img"]
    assert (page_file.parent / "figures" / "still.pdf").is_file()


def test_a_selector_shows_markup_as_text_and_reaches_views_with_one_choice(open_page, page_file):
    page = open_page(page_file)
    assert page.get_by_label("<i>").locator("option").all_text_contents() == list(MARKUP)
    page.get_by_label("<i>").select_option(index=1)
    assert "plot-1" in page.locator(".view:visible").inner_text()
    page.get_by_label("Plot", exact=True).select_option("plot-2")
    assert "plot-2" in page.locator(".view:visible").inner_text()


def test_a_compact_svg_looks_like_matplotlibs_own(open_page, tmp_path):
    def curve(axes):
        axes.plot(np.linspace(-1e-3, 7, 50), np.sin(np.arange(50)), "o--", label='d="1.2345" <g>')
        axes.legend()

    svg = io.BytesIO()
    draw(Figure("", "", curve, pl.DataFrame()), synthetic=True).savefig(svg, format="svg")
    versions = svg.getvalue(), compact_svg(svg.getvalue())
    images = (f'<img src="data:image/svg+xml;base64,{b64encode(v).decode()}">' for v in versions)
    (tmp_path / "both.html").write_text("<body style='display:grid;width:336px'>" + "".join(images))
    shots = [img.screenshot() for img in open_page(tmp_path / "both.html").locator("img").all()]
    pixels = [np.asarray(Image.open(io.BytesIO(shot)).convert("L"), float) for shot in shots]
    assert pixels[0].std() > 10
    assert np.abs(pixels[0] - pixels[1]).mean() < 0.3
    assert len(versions[1]) < 0.8 * len(versions[0])


def test_the_watch_on_pages_sees_errors_and_requests(open_page, faults, tmp_path):
    faulty = tmp_path / "faulty.html"
    faulty.write_text('<img src="absent.png"><script>alert(1); missing()</script>')
    open_page(faulty)
    assert {fault.partition(":")[0] for fault in faults} >= {"request", "dialog", "script"}
    faults.clear()
