"""Times whole processes, and prints rows of a Markdown table."""

import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple


class Bench(NamedTuple):
    folder: Path
    archive: Path
    logs: Path
    runs: int


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    peak_bytes: int

    @property
    def cells(self) -> tuple[str, str]:
        return f"{self.seconds:.2f} s", f"{self.peak_bytes / 1e9:.2f} GB"


def python(*arguments: object, environment: Mapping[str, str] | None = None) -> Cost:
    with tempfile.TemporaryFile() as output:
        started = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            stdout=output,
            stderr=output,
            env={**os.environ, **(environment or {})},
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            output.seek(0)
            sys.exit(output.read().decode())
    return Cost(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))


def spraytrace(line: str, *paths: Path, environment: Mapping[str, str] | None = None) -> Cost:
    """Each ``{}`` in the line stands for the next path."""
    words = shlex.split(line.format(*(shlex.quote(str(path)) for path in paths)))
    return python("-m", "spraytrace", *words, environment=environment)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
