"""Traffic on a day of 100 cabs and on the whole trace, in units; and how it grows."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import spraytrace as api
from benchmarks.measure import Bench, Cost, heading, row, spraytrace
from benchmarks.speed import in_units

ROOT = Path(__file__).parent.parent
MESSAGES = ROOT / "tests" / "vectors" / "cab-day-messages.csv"
PLAIN_PROPHET = f"{ROOT / 'examples' / 'prophet.py'}:PlainProphet"
LIMITS = "--ttl 5h --bitrate 2Mbps"
DAY_CABS = 100
GROWTH = ((500, "30s"), (500, "3s"), (5000, "30s"))


def run(bench: Bench) -> None:
    day, whole = bench.folder / "cab-day", bench.folder / "all-cabs"
    cabs = sorted(log.stem.removeprefix("new_") for log in bench.logs.rglob("new_*.txt"))
    chosen = f"--nodes {','.join(cabs[:DAY_CABS])} --from 2008-05-19T10:00:00Z --days 1"
    for study, selection, range_m in ((day, chosen, 80), (whole, "", 20)):
        spraytrace(f"ingest {{}} -o {{}} {selection}", bench.logs, study)
        spraytrace(f"contacts {{}} --range {range_m}", study)
    spraytrace("traffic {} --router epidemic,spray,prophet,maxprop --interval 1h --runs 1", day)

    heading("Work", "Units", "Time", "Peak memory")
    for work, line, paths in _commands(day, whole):
        in_units(bench, work, partial(_with_seed, line, paths))
    cold = {"NUMBA_CACHE_DIR": str(bench.folder / "cold-traffic")}
    first = spraytrace("traffic {} --router epidemic --interval 1h", day, environment=cold)
    row("a first run, which compiles the engine", "", *first.cells)
    _growth(bench.folder / "loaded")


def _with_seed(line: str, paths: tuple[Path, ...], seed: int) -> Cost:
    """A new seed, so that nothing is kept from the last round."""
    return spraytrace(f"{line} --seed {seed}", *paths)


def _commands(day: Path, whole: Path) -> Iterator[tuple[str, str, tuple[Path, ...]]]:
    on_day = f"traffic {{}} --messages {{}} {LIMITS}"
    for routers in ("epidemic,spray,prophet", "maxprop"):
        line = f"{on_day} --router {routers} --buffer 5MB,50MB --runs 10"
        yield f"Cab day: {routers} × 2 buffers × 10 runs", line, (day, MESSAGES)
    line = f"{on_day} --router {{}} --buffer 50MB"
    yield "Cab day: PRoPHET in plain Python, once", line, (day, MESSAGES, Path(PLAIN_PROPHET))
    line = f"traffic {{}} {LIMITS} --router epidemic --interval 30s --buffer 50MB --runs 1"
    yield "All cabs: epidemic, once", line, (whole,)


def _growth(study: Path) -> None:
    heading("Fleet", "Contacts", "Messages", "Transfers", "Time", "Peak memory")
    for cabs, interval in GROWTH:
        spraytrace(f"simulate cabs --nodes {cabs} --duration 1d -o {{}}", study)
        spraytrace("contacts {} --range 20", study)
        line = f"traffic {{}} {LIMITS} --router epidemic --buffer 50MB --runs 1"
        cost = spraytrace(f"{line} --interval {interval}", study)
        sql = "SELECT (SELECT count(*) FROM contacts), created, started FROM traffic_runs"
        counts = api.query(study, sql).row(0)
        row(f"{cabs:,} cabs", *(f"{count:,}" for count in counts), *cost.cells)
