"""Figures and results in a notebook, through the real IPython."""

import io
import re
from html.parser import HTMLParser
from pathlib import Path

import matplotlib
import polars as pl
import pytest
from IPython.core.formatters import DisplayFormatter
from IPython.core.interactiveshell import InteractiveShell
from matplotlib.figure import Figure
from PIL import Image
from traitlets.config import Config

import spraytrace
from spraytrace import theory
from tests.helpers import events_study, snapshot
from tests.report.samples import MARKUP, write_sketch

EXAMPLE = Path(__file__).parents[2] / "examples" / "logs_to_advice.py"
TABLE_TAGS = {"div", "b", "table", "caption", "thead", "tbody", "tr", "th", "td"}


class Tables(HTMLParser):
    """The rows that IPython would show for a result."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.rows, self.in_cell = set(), [], False
        self.feed(html)

    @classmethod
    def of(cls, result):
        return cls(DisplayFormatter().format(result)[0]["text/html"])

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.in_cell = tag in ("td", "th")
        if tag == "tr":
            self.rows.append([])
        elif self.in_cell:
            self.rows[-1].append("")

    def handle_data(self, data):
        if self.in_cell:
            self.rows[-1][-1] += data

    def row(self, name):
        return next(row[1:] for row in self.rows if row[0] == name)


def test_results_are_tables_in_which_names_stay_text(study):
    source, collector = MARKUP
    rows = {"a": [source, "relay"], "b": ["relay", collector], "start": [0, 300], "end": [9, 310]}
    trace = spraytrace.ingest_trace(pl.DataFrame(rows), study)
    assert Tables.of(trace).row("end_s") == ["310 (5.17 min)"]
    assert Tables.of(spraytrace.describe(study)).row("trace")[:2] == ["current", "3 nodes"]

    trial = Tables.of(
        spraytrace.run_trial(study, source=source, collector=collector, budget=2, w=1)
    )
    assert trial.tags <= TABLE_TAGS
    assert (trial.row("collector"), trial.row("delay")) == ([collector], ["300"])
    assert trial.row("gift") == ["0", "0", source, "relay", "1"]
    assert not Tables.of(spraytrace.query(study, "FROM nodes")).tags & {"script", "img"}


def test_stations_and_theory_are_tables_too(fleet):
    stations = Tables.of(spraytrace.set_stations(fleet, place=1, deadline="6h", range_m=100))
    assert stations.row("deadline_s") == ["21,600 (6 h)"]
    assert any("second_half" in row for row in stations.rows)
    assert Tables.of(theory.symmetric_delay(4, 4)).row("mean") == ["0.25"]
    assert Tables.of(theory.evaluate("1/2,1/2")).row("mean") == ["1.5", "1.5"]


def test_every_public_record_displays():
    public = [getattr(m, name) for m in (spraytrace, theory) for name in m.__all__]
    records = {kind for kind in public if hasattr(kind, "__dataclass_fields__")}
    for_routers = {spraytrace.Copy, spraytrace.HandOver, spraytrace.Packet}
    assert len(records) > 10
    assert [kind for kind in records - for_routers if not hasattr(kind, "_repr_html_")] == []


def test_a_figure_is_the_reports_and_leaves_the_study_and_matplotlib_alone(fleet):
    before, settings = snapshot(fleet), dict.copy(matplotlib.rcParams)
    figure = spraytrace.report_figure(fleet, "active-by-hour")
    assert isinstance(figure, Figure)
    assert (snapshot(fleet), dict.copy(matplotlib.rcParams)) == (before, settings)
    assert figure.axes[0].get_xlabel() == "Hour of the day (UTC)"
    assert figure is not spraytrace.report_figure(fleet, "active-by-hour")

    folder = write_sketch(fleet, timezone="Asia/Tokyo").parent
    figure = spraytrace.report_figure(fleet, "active-by-hour")
    written = pl.read_csv(folder / "figures" / "active-by-hour.csv")["mean"]
    assert [bar.get_height() for bar in figure.axes[0].patches] == pytest.approx(list(written))
    assert "Asia/Tokyo" in figure.axes[0].get_xlabel()
    assert "synthetic" in [text.get_text() for text in figure.texts]


def test_names_are_listed_and_follow_the_study(study):
    events_study(study, [("a", "b", 0, 5), ("a", "b", 50, 60)])
    assert spraytrace.list_figures(study).row(0)[:2] == ("activity", "The answer")
    with pytest.raises(spraytrace.SpraytraceError, match=r"Did you mean 'activity'.*list_figures"):
        spraytrace.report_figure(study, "activty")
    with pytest.raises(spraytrace.SpraytraceError, match="not a time zone"):
        spraytrace.report_figure(study, timezone="Mars")
    spraytrace.replay(study, budget=1, trials="all")
    assert spraytrace.report_figure(study).axes[0].get_xlabel() == "Wait (s)"


@pytest.fixture
def shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    shell = InteractiveShell.instance(config=Config(HistoryManager={"enabled": False}))
    shell.display_formatter.active_types = ["text/plain"]  # For what it prints by itself.
    yield shell
    shell.restore_sys_module_state()
    InteractiveShell.clear_instance()


def test_the_example_goes_from_logs_to_advice_cell_by_cell(shell, tmp_path, capsys):
    shown = []
    for cell in re.split(r"^# %%.*\n", EXAMPLE.read_text(encoding="utf-8"), flags=re.MULTILINE):
        ran = shell.run_cell(cell)
        ran.raise_error()
        shown.append(DisplayFormatter().format(ran.result)[0])
    trace, _, _, advice = (Tables(data["text/html"]) for data in shown if "text/html" in data)
    assert trace.row("nodes") == ["16"]
    safe = shell.user_ns["advice"].safe
    assert advice.row("")[0] == "safe"
    assert (advice.row("budget")[0], advice.row("verdict")[0]) == (f"{safe.budget:g}", "holds")
    assert f"Store {safe.budget:g} copies" in capsys.readouterr().out
    images = [Image.open(io.BytesIO(data["image/png"])) for data in shown if "image/png" in data]
    assert [image.width > 500 for image in images] == [True, True]
    assert b"/Type3" not in (tmp_path / "logs-to-advice" / "waits.pdf").read_bytes()
