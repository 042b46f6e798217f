"""Stations on the cab trace, in units: their contacts, and choosing their sites."""

from functools import partial
from pathlib import Path

from benchmarks.measure import Bench, Cost, heading, spraytrace
from benchmarks.speed import in_units

CABS = 100


def run(bench: Bench) -> None:
    whole, some, sites = (bench.folder / name for name in ("served", "some-cabs", "sites.csv"))
    cabs = sorted(log.stem.removeprefix("new_") for log in bench.logs.rglob("new_*.txt"))
    for study, selection in ((whole, ""), (some, f"--nodes {','.join(cabs[:CABS])}")):
        spraytrace(f"ingest {{}} -o {{}} {selection}", bench.logs, study)
        spraytrace("contacts {} --range 20", study)
    spraytrace("stations {} --place 20 --deadline 2h", some)  # Well-used sites cost the most.
    spraytrace("sql {} 'FROM stations' -o {}", some, sites)

    def anew(line: str, paths: tuple[Path, ...], seed: int) -> Cost:
        """A new seed and a changed file, so that nothing is kept from the last round."""
        sites.write_text(sites.read_text() + "\n")
        return spraytrace(line.replace("SEED", str(seed)), *paths)

    heading("Work", "Units", "Time", "Peak memory")
    for work, line, paths in (
        ("20 stations, all cabs", "stations {} {}", (whole, sites)),
        ("`--place 10`, 100 cabs", "stations {} --place 10 --deadline 2h --seed SEED", (some,)),
        ("`--place 10`, all cabs", "stations {} --place 10 --deadline 2h --seed SEED", (whole,)),
    ):
        in_units(bench, work, partial(anew, line, paths))
