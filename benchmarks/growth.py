"""Generated fleets with ten times the days, and with ten times the cabs in the same city."""

import shutil

import spraytrace as api
from benchmarks.measure import Bench, heading, row, spraytrace

FLEETS = ((500, 6), (500, 60), (5000, 6))
LIMIT = {"SPRAYTRACE_MEMORY_LIMIT": "4GB"}


def run(bench: Bench) -> None:
    heading("Fleet", "Fixes", "Contacts", "`ingest`", "`contacts`", "`replay`", "µs a row", "Peak")
    made, study = bench.folder / "made", bench.folder / "grown"
    for cabs, days in FLEETS:
        spraytrace(f"simulate cabs --nodes {cabs} --duration {days}d -o {{}}", made)
        logs = next(made.glob("tables/trace-*/logs"))
        replay = "replay {} --budget 10 --w 1,10 --start 3d --cohort 500"
        costs = [
            spraytrace("ingest {} -o {}", logs, study, environment=LIMIT),
            spraytrace("contacts {} --range 20", study, environment=LIMIT),
            spraytrace(replay, study, environment=LIMIT),
        ]
        counts = "SELECT (SELECT count(*) FROM fixes), (SELECT count(*) FROM contacts)"
        fixes, contacts = api.query(study, counts).row(0)
        row(
            f"{cabs:,} cabs, {days} days",
            f"{fixes:,}",
            f"{contacts:,}",
            *(cost.cells[0] for cost in costs),
            f"{1e6 * sum(cost.seconds for cost in costs) / (fixes + contacts):.2f}",
            max(costs, key=lambda cost: cost.peak_bytes).cells[1],
        )
        shutil.rmtree(made)
        shutil.rmtree(study)
