"""The built-in experiments, each in one command, from nothing to the report."""

from benchmarks.measure import Bench, heading, row, spraytrace


def run(bench: Bench) -> None:
    heading("Experiment", "Time", "Peak memory")
    cold = {"NUMBA_CACHE_DIR": str(bench.folder / "never-used")}
    first = spraytrace("demo -o {}", bench.folder / "first", environment=cold)
    row("`demo`, compiling the kernels", *first.cells)
    for name in ("demo", "paper-theory", "paper-waypoint"):
        row(f"`{name}`", *spraytrace(f"run {name} -o {{}}", bench.folder / name).cells)
    for name in ("paper-cabs", "cab-stations"):
        cost = spraytrace(f"run {name} --source {{}} -o {{}}", bench.archive, bench.folder / name)
        row(f"`{name}`, from the archive", *cost.cells)
