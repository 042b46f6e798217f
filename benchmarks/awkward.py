"""Traces that make a grid join expensive, each beside the ordinary day that it is added to."""

import shutil
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

import spraytrace as api
from benchmarks.measure import Bench, heading, row, spraytrace

DAY_S, START_S = 86_400, 1_577_836_800


def run(bench: Bench) -> None:
    heading("One day of 300 cabs", "Contacts", "`contacts`", "Peak memory")
    made, logs, study = (bench.folder / name for name in ("day", "day-logs", "awkward"))
    spraytrace("simulate cabs --nodes 300 --duration 1d -o {}", made)
    cases: list[tuple[str, Callable[[Path], None] | None, int]] = [
        ("as it is", None, 20),
        ("and 300 more parked in a depot", lambda logs: _depot(logs, noise_m=0), 20),
        ("the same, with GPS noise of 1 m", lambda logs: _depot(logs, noise_m=1), 20),
        ("the same over 60 m × 60 m, with 2 m", lambda logs: _depot(logs, 2, side_m=60), 20),
        ("and 100 jumps of 1,400 km", _jumps, 20),
        ("and one timestamp in 1970", _stray, 20),
        ("at a range of 5 km", None, 5000),
    ]
    for name, change, range_m in cases:
        shutil.copytree(next(made.glob("tables/trace-*/logs")), logs)
        if change:
            change(logs)
        spraytrace("ingest {} -o {}", logs, study)
        cost = spraytrace(f"contacts {{}} --range {range_m} --memory-limit 4GB", study)
        row(name, f"{api.query(study, 'SELECT count(*) FROM contacts').item():,}", *cost.cells)
        shutil.rmtree(logs)
        shutil.rmtree(study)


def _depot(logs: Path, noise_m: float, side_m: float = 8) -> None:
    """Parked all day. Within 8 m, all are in range of each other."""
    rng = np.random.default_rng(0)
    for cab in range(300):
        t = np.arange(rng.integers(60), DAY_S, 60)
        north, east = rng.uniform(0, side_m, (2, 1)) + rng.normal(0, noise_m, (2, len(t)))
        _write(logs / f"new_parked{cab}.txt", 33.1 + north / 111e3, -40.1 + east / 93e3, t)


def _jumps(logs: Path) -> None:
    away = np.arange(101) % 2
    _write(
        logs / "new_jumper.txt", 33.0 + 9 * away, -40.0 + 11 * away, 40_000 + 60 * np.arange(101)
    )


def _stray(logs: Path) -> None:
    with (logs / "new_synth000.txt").open("a") as file:
        file.write("33.0 -40.0 0 1\n")


def _write(path: Path, lat: object, lon: object, t: object) -> None:
    rows = pl.DataFrame({"lat": lat, "lon": lon, "occupied": 0, "t": t})
    rows.with_columns(pl.col("t") + START_S).write_csv(path, separator=" ", include_header=False)
