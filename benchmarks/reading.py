"""``ingest`` on the cab trace in other shapes, against a bare DuckDB copy of the same input."""

import os
import shutil
import sys
from pathlib import Path
from statistics import median

import numpy as np
import polars as pl

from benchmarks.measure import Bench, Cost, heading, python, row, spraytrace

T_DRIVE_FILES, T_DRIVE_ROWS = 10_357, 16_600_000
_REPEAT_EVERY, _NO_FIX_EVERY = 20, 1000
_TO_BEIJING = {"lat": 2.15, "lon": 238.8}

_COPY = (
    "import sys, duckdb; duckdb.execute('''COPY (FROM {}) TO $2 (FORMAT parquet)''', sys.argv[1:])"
)
_T_DRIVE_LINES = (
    "read_csv($1 || '/*.txt', header = false, "
    "columns = {taxi: 'INTEGER', time: 'TIMESTAMP', lon: 'DOUBLE', lat: 'DOUBLE'})"
)
_INPUTS = {
    "one CSV file, Unix times": ("unix.csv", "read_csv($1)"),
    "one CSV file, times as text": ("text.csv", "read_csv($1)"),
    "one Parquet file": ("cabs.parquet", "read_parquet($1)"),
    f"{T_DRIVE_FILES:,} files like T-Drive's": ("t-drive", _T_DRIVE_LINES),
}


def run(bench: Bench) -> None:
    folder = bench.folder / "shapes"
    # In a process of its own, since a child's peak memory starts at its parent's.
    python("-m", __name__, bench.logs, folder)
    compare(bench, folder)


def compare(bench: Bench, folder: Path) -> None:
    study = bench.folder / "reading"
    heading("Input", "Ratio of time", "Of processor time", "Time", "Peak memory", "`--preview`")
    for shape, (name, table) in _INPUTS.items():
        costs, ratios, processor_ratios = [], [], []
        for _ in range(bench.runs):
            shutil.rmtree(study, ignore_errors=True)
            before = _processor_s()
            costs.append(spraytrace("ingest {} -o {}", folder / name, study))
            between = _processor_s()
            bare = python("-c", _COPY.format(table), folder / name, bench.folder / "bare.parquet")
            ratios.append(costs[-1].seconds / bare.seconds)
            processor_ratios.append((between - before) / (_processor_s() - between))
        cost = Cost(median(c.seconds for c in costs), max(c.peak_bytes for c in costs))
        preview, _ = spraytrace("ingest {} --preview", folder / name).cells
        row(shape, f"{median(ratios):.1f}", f"{median(processor_ratios):.1f}", *cost.cells, preview)


def _processor_s() -> float:
    used = os.times()
    return used.children_user + used.children_system


def write_inputs(logs: Path, folder: Path) -> None:
    folder.mkdir()
    schema = {"lat": pl.Float64, "lon": pl.Float64, "occupied": pl.Int8, "time": pl.Int64}
    lines = pl.scan_csv(
        logs / "**/new_*.txt",
        separator=" ",
        has_header=False,
        schema=schema,
        include_file_paths="cab",
    )
    cab = pl.col("cab").str.extract(r"new_(\w+)\.txt$")
    fixes = lines.select(cab, "time", "lat", "lon", "occupied").sort("time", "cab").collect()
    fixes.write_csv(folder / "unix.csv")
    fixes = fixes.with_columns(pl.from_epoch("time"))
    fixes.write_csv(folder / "text.csv", datetime_format="%Y-%m-%d %H:%M:%S")
    fixes.write_parquet(folder / "cabs.parquet")
    _write_t_drive(fixes.sort("cab", "time"), folder / "t-drive")


def _write_t_drive(fixes: pl.DataFrame, folder: Path) -> None:
    """Cuts the tracks into files of uneven size, with repeated rows and some at 0,0."""
    folder.mkdir()
    rng = np.random.default_rng(0)
    steps = np.arange(T_DRIVE_ROWS) % _REPEAT_EVERY > 0
    has_fix = pl.int_range(pl.len()) % _NO_FIX_EVERY > 0
    rows = fixes[np.cumsum(steps) % len(fixes)].select(
        "time",
        *(
            pl.when(has_fix).then(pl.col(axis) + _TO_BEIJING[axis]).otherwise(0.0).alias(axis)
            for axis in ("lon", "lat")
        ),
    )
    edges = [0, *np.sort(rng.integers(T_DRIVE_ROWS, size=T_DRIVE_FILES - 1)), T_DRIVE_ROWS]
    for taxi in range(1, T_DRIVE_FILES + 1):
        own = rows[int(edges[taxi - 1]) : int(edges[taxi])].select(pl.lit(taxi), pl.all())
        own.write_csv(
            folder / f"{taxi}.txt",
            include_header=False,
            line_terminator="\r\n",
            datetime_format="%Y-%m-%d %H:%M:%S",
            float_precision=5,
        )


if __name__ == "__main__":
    write_inputs(*map(Path, sys.argv[1:]))
