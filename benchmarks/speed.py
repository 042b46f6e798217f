"""The stages on the whole cab trace, in units of a bare DuckDB copy of the same logs."""

import shutil
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

from benchmarks.measure import Bench, Cost, heading, python, row, spraytrace

UNIT = """
import sys, duckdb
duckdb.execute('''
    COPY (FROM read_csv($1, delim = ' ', header = false, filename = true,
                        columns = {lat: 'DOUBLE', lon: 'DOUBLE', occupied: 'TINYINT', t: 'BIGINT'}))
    TO $2 (FORMAT parquet)''', sys.argv[1:])
"""
REPLAY = "replay {} --budget 5,10,20 --w all --start 0,9d --cohort 100 --min-active-days 18"


def run(bench: Bench) -> None:
    study, warm = bench.folder / "speed", bench.folder / "warm"
    spraytrace("simulate poisson --nodes 10 -o {}", warm)
    for link in ("ideal", "slotted"):
        spraytrace(f"replay {{}} --budget 2 --trials all --link {link}", warm)
    units, found = [], defaultdict(list)
    for _ in range(bench.runs):
        for work, cost in _round(bench, study):
            # The unit is timed beside each command, since a machine's speed drifts.
            units.append(_unit_s(bench))
            found[work].append((cost.seconds / units[-1], cost))
    heading("Work", f"Units of {median(units):.2f} s", "Time", "Peak memory")
    for work, results in found.items():
        ratios, costs = zip(*results, strict=True)
        cost = Cost(median(c.seconds for c in costs), max(c.peak_bytes for c in costs))
        row(work, f"{median(ratios):.2f}", *cost.cells)

    cold = {"NUMBA_CACHE_DIR": str(bench.folder / "cold")}
    first = spraytrace("replay {} --budget 3 --trials all --link slotted", warm, environment=cold)
    row("a first replay, which compiles the kernels", "", *first.cells)
    row("`--help`", "", sorted(spraytrace("--help") for _ in range(9))[4].cells[0], "")


def in_units(bench: Bench, work: str, run: Callable[[int], Cost]) -> None:
    """Prints the row of some work, which is given the number of each round."""
    ratios, costs = [], []
    for number in range(bench.runs):
        costs.append(run(number))
        ratios.append(costs[-1].seconds / _unit_s(bench))
    cost = Cost(median(c.seconds for c in costs), max(c.peak_bytes for c in costs))
    row(work, f"{median(ratios):.2f}", *cost.cells)


def _unit_s(bench: Bench) -> float:
    return python("-c", UNIT, bench.logs / "**/new_*.txt", bench.folder / "unit.parquet").seconds


def _round(bench: Bench, study: Path) -> Iterator[tuple[str, Cost]]:
    shutil.rmtree(study, ignore_errors=True)
    yield "`ingest`, from the archive", spraytrace("ingest {} -o {}", bench.archive, study)
    shutil.rmtree(study)
    yield "`ingest`, unpacked", spraytrace("ingest {} -o {}", bench.logs, study)
    yield "`contacts --range 20`", spraytrace("contacts {} --range 20", study)
    yield "`contacts --range 80`", spraytrace("contacts {} --range 80", study)
    yield "`replay`, 70,000 trials, ideal link", spraytrace(REPLAY, study)
    yield "`replay --trials all`, 1,386,000 trials", spraytrace(REPLAY + " --trials all", study)
    yield "`replay --link slotted`, 70,000 trials", spraytrace(REPLAY + " --link slotted", study)
