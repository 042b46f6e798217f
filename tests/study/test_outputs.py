"""No output replaces a study's files or its sources."""

import shutil

import pytest

import spraytrace
from spraytrace import SpraytraceError
from spraytrace.cli.sql import sql
from spraytrace.study.editor import edit_study
from spraytrace.study.manifest import Recipe
from tests.helpers import snapshot, write_events

EXPERIMENT = '[ingest]\nsource = "logs"\n'
WRITERS = {
    "sql": lambda study, file: sql(study, "FROM nodes", "csv", file),
    "copy": lambda study, file: spraytrace.query(study, f"COPY nodes TO '{file}' (FORMAT csv)"),
    "export": lambda study, file: spraytrace.export_contacts(study, file, to="csv"),
}


@pytest.fixture(scope="module")
def _prepared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outputs")
    (folder / "logs").mkdir()
    sources = [
        write_events(folder / "logs" / "day.one", [("1", "2", 0, 5)]).parent,
        write_events(folder / "c.nodes.csv", [("2", "3", 6, 9)]),
    ]
    spraytrace.ingest_trace(sources, folder / "study")
    (folder / "mine.toml").write_text(EXPERIMENT, newline="\r\n")
    with edit_study(folder / "study") as editor:
        given = {"name": "mine.toml", "text": EXPERIMENT}
        with editor.stage("experiment", Recipe(kind="experiment", revision=1, parameters=given)):
            pass
        read = editor.study.keys(["trace", "experiment"])
        report = Recipe(kind="report", revision=1, parameters={}, upstream=read)
        with editor.stage("report", report) as draft:
            (draft.folder / "figure.png").write_text("drawn")
            draft.keep("report", draft.folder / "figure.png")
    shutil.copytree(folder / "study", folder / "other")
    shutil.copy(folder / "c.nodes.csv", folder / "renamed.png")
    write_events(folder / "logs" / "day.one", [("1", "2", 0, 5), ("1", "2", 7, 8)])
    (folder / "link").symlink_to("study/tables")
    (folder / "link.json").symlink_to("study/manifest.json")
    return folder


@pytest.fixture
def folder(_prepared, tmp_path):
    return shutil.copytree(_prepared, tmp_path / "folder", symlinks=True)


@pytest.mark.parametrize("writer", WRITERS)
def test_what_a_study_needs_is_refused(folder, writer):
    before = snapshot(folder)
    refusals = {
        "belongs to the study": [
            *("study/manifest.json", "study/MANIFEST.JSON", "logs/../study/manifest.json"),
            *("study/.lock", "study/report/figure.png", "other/manifest.json"),
            *("link.json", "link/new.csv", next(folder.glob("study/tables/*/nodes.parquet"))),
        ],
        "from which the study": ["c.nodes.csv", "renamed.png", "logs/day.one", "mine.toml"],
    }
    for message, names in refusals.items():
        for name in names:
            with pytest.raises(SpraytraceError, match=message):
                WRITERS[writer](folder / "study", folder / name)
    assert snapshot(folder) == before


@pytest.mark.parametrize("writer", WRITERS)
def test_other_files_are_written_and_replaced(folder, writer):
    for name in ("study/mine.csv", "study/report/mine.csv", "day.one", "manifest.json"):
        (folder / name).write_text("earlier")
        WRITERS[writer](folder / "study", folder / name)
        assert len((folder / name).read_text().splitlines()) > 2


def test_the_files_beside_an_export_are_held_to_the_same_rule(folder):
    before = snapshot(folder)
    with pytest.raises(SpraytraceError, match=r"c\.nodes\.csv holds c\.nodes\.csv"):
        spraytrace.export_contacts(folder / "study", folder / "c", to="one")
    assert snapshot(folder) == before


def test_a_figure_replaces_no_report_source_or_payload(folder):
    (folder / "photo.png").write_text("a photo")
    before, trial = snapshot(folder), {"source": "1", "collector": "2", "budget": 1, "w": 1}
    for name, message in (
        ("study/report/figure.png", "belongs to the study"),
        ("renamed.png", "from which the study"),
        ("photo.png", "also an input"),
    ):
        with pytest.raises(SpraytraceError, match=message):
            spraytrace.run_trial(
                folder / "study", figure=folder / name, payload=folder / "photo.png", **trial
            )
    assert snapshot(folder) == before


def test_neither_a_folder_of_results_nor_a_new_study_takes_a_study_s_place(folder):
    before = snapshot(folder)
    with pytest.raises(SpraytraceError, match="OVERWRITE would empty"):
        spraytrace.query(
            folder / "study", f"COPY nodes TO '{folder}' (OVERWRITE,PARTITION_BY node)"
        )
    with pytest.raises(SpraytraceError, match="belongs to the study"):
        spraytrace.simulate("poisson", folder / "study" / ".work" / "inner")
    assert snapshot(folder) == before
