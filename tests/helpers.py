"""Small inputs and ways to run the product, for all tests."""

import hashlib
import io
import subprocess
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import polars as pl

import spraytrace
from spraytrace.cli import main
from spraytrace.ingest.log import IngestLog
from spraytrace.ingest.raw.trace import raw_trace
from spraytrace.ingest.settings import ReadSettings
from spraytrace.ingest.stage import store_trace
from spraytrace.study.editor import edit_study
from spraytrace.study.manifest import Recipe
from spraytrace.study.trace import PLANAR

EPOCH = 1_211_000_000
VECTORS = Path(__file__).parent / "vectors"


def write_cabs(folder, tracks):
    """Writes cabspotting logs. ``tracks`` maps a name to (seconds, latitude, longitude) rows."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, fixes in tracks.items():
        lines = [f"{lat!r} {lon!r} 0 {EPOCH + t}\n" for t, lat, lon in reversed(fixes)]
        (folder / f"new_{name}.txt").write_text("".join(lines), encoding="utf-8")
    return folder


def write_events(path, contacts):
    """Writes a ONE event file. ``contacts`` has (a, b, start, end) rows."""
    events = [(start, 0, a, b, "up") for a, b, start, _ in contacts]
    events += [(end, 1, a, b, "down") for a, b, _, end in contacts]
    lines = [f"{t} CONN {a} {b} {state}\n" for t, _, a, b, state in sorted(events)]
    path.write_text("".join(lines), encoding="utf-8")
    return path


def command(*arguments):
    return [sys.executable, "-m", "spraytrace", *map(str, arguments)]


def cli(*arguments, cwd=".", input="", **options):
    """Runs the command line: in this process, which is quick, unless ``options`` need another."""
    if options:
        given = {"cwd": cwd, "input": input, "capture_output": True, "text": True}
        return subprocess.run(command(*arguments), **given | options)
    out, err, code = io.StringIO(), io.StringIO(), 0
    with (
        chdir(cwd),
        redirect_stdout(out),
        redirect_stderr(err),
        patch.multiple(sys, argv=["spraytrace", *map(str, arguments)], stdin=io.StringIO(input)),
    ):
        try:
            main()
        except SystemExit as stop:
            code = stop.code or 0
    return subprocess.CompletedProcess(arguments, code, out.getvalue(), err.getvalue())


def snapshot(folder):
    """The hash of every file under a folder, to show that nothing changed."""
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ".lock")
    return {path.relative_to(folder): hashlib.sha256(path.read_bytes()).digest() for path in files}


def planar_study(study, tracks, **settings):
    """Stores a planar trace. ``tracks`` maps a name to (seconds, x, y) rows."""
    recipe = Recipe(kind="trace", revision=1, parameters={"tracks": repr(tracks)})
    with (
        edit_study(study, create=True) as editor,
        editor.stage("trace", recipe) as draft,
        raw_trace(draft) as raw,
    ):
        raw.format, raw.absolute, raw.axes = "test", False, PLANAR
        for name, fixes in tracks.items():
            rows = pl.DataFrame(fixes, dict.fromkeys("txy", pl.Float64), orient="row")
            raw.tracks.add(rows.with_columns(line=0), PLANAR, file=0, node=name)
        store_trace(raw, ReadSettings.parse(settings), IngestLog(), draft)
    return study


def events_study(study, contacts):
    """Stores ready contacts, given as (a, b, start, end) rows."""
    spraytrace.ingest_trace(write_events(study.with_suffix(".one"), contacts), study)
    return study


def rows_of(study, view):
    return spraytrace.query(study, f"FROM {view} ORDER BY ALL")


def refused(result, *phrases):
    """Checks that a command failed with one clear message."""
    assert result.returncode != 0
    assert "Traceback" not in result.stderr
    assert result.stderr.count("Error") == 1, result.stderr
    for phrase in phrases:
        assert phrase in result.stderr, result.stderr
