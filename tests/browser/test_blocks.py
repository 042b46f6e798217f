"""The blocks that need a browser, on a page made by hand."""

import polars as pl
import pytest

from spraytrace.report.contents import Contents
from spraytrace.report.data import ReportData
from spraytrace.report.page import write_page
from spraytrace.report.parts import Figure, Player, Section
from spraytrace.report.settings import ReportSettings
from spraytrace.study.folder import Study

INNER = """<!doctype html><p>"&amp;"</p><script>
try { parent.document.title = "reached"; } catch { document.body.append("kept out"); }
</script>"""


def figure(name):
    return Figure(name, name, lambda axes: axes.set_axis_off(), pl.DataFrame({"x": [1]}))


@pytest.fixture(scope="module")
def page_file(_small_fleet, tmp_path_factory):
    folder = tmp_path_factory.mktemp("blocks")
    sections = [Section("Film", [Player("A film", INNER, figure("still"))])]
    data = ReportData(Study.open(_small_fleet), ReportSettings.parse({"title": "Blocks"}), [])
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


def test_the_watch_on_pages_sees_errors_and_requests(open_page, faults, tmp_path):
    faulty = tmp_path / "faulty.html"
    faulty.write_text('<img src="absent.png"><script>alert(1); missing()</script>')
    open_page(faulty)
    assert {fault.partition(":")[0] for fault in faults} >= {"request", "dialog", "script"}
    faults.clear()
