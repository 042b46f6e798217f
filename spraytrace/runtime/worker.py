"""What runs on a worker of Dask: checks of its code, and its share of memory for each task."""

import hashlib
import pickle
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from threading import Semaphore
from typing import Any

from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.units import format_scaled
from spraytrace.basics.version import __version__
from spraytrace.runtime import resources

INSTALL_THE_SAME = "Install the same code on every machine, and restart the workers."
_PACKAGE = Path(__file__).parent.parent
_LIBRARIES = ("distributed", "duckdb", "numba", "numpy", "polars", "pyarrow")

_share: ContextVar[int | None] = ContextVar("share", default=None)
_SEMAPHORES: dict[tuple[str, int], Semaphore] = {}


@dataclass(frozen=True)
class Terms:
    """What the client asks of every worker."""

    code: str
    memory_limit: int | None
    """The one that the user chose, if any."""
    task_bytes: int
    """The least that a task needs."""


@cache
def code_version() -> str:
    """The version with a hash of the source, since the code changes between releases too."""
    digest = hashlib.sha256()
    files = (path for path in _PACKAGE.rglob("*") if path.suffix in (".py", ".sql"))
    for name in sorted(path.relative_to(_PACKAGE).as_posix() for path in files):
        digest.update(name.encode() + (_PACKAGE / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__}+{digest.hexdigest()[:12]}"


def versions() -> dict[str, str]:
    """Those of spraytrace, of Dask, and of the libraries that compute a task's rows."""
    return {"spraytrace": code_version(), **{name: version(name) for name in _LIBRARIES}}


def require_same_code(address: str, theirs: str, ours: str) -> None:
    if theirs != ours:
        raise SpraytraceError(
            f"The worker at {address} runs spraytrace {theirs}, and this is {ours}. "
            f"{INSTALL_THE_SAME}"
        )


def memory_share() -> int | None:
    """The bytes that the running task may use, if it runs on a worker."""
    return _share.get()


def run_task(pickled: bytes, terms: Terms) -> Any:
    """Runs a function on its argument. They stay pickled until the code is known to be the same."""
    import distributed

    worker: Any = distributed.get_worker()
    require_same_code(worker.address, code_version(), terms.code)
    slots, share = _divide_memory(worker, terms)
    work, task = pickle.loads(pickled)
    token = _share.set(share)
    try:
        with _SEMAPHORES.setdefault((worker.id, slots), Semaphore(slots)):
            return work(task)
    finally:
        _share.reset(token)


def _divide_memory(worker: Any, terms: Terms) -> tuple[int, int]:
    """How many tasks the worker can hold at once, and the bytes for each."""
    limits = [limit for limit in (worker.memory_manager.memory_limit, terms.memory_limit) if limit]
    limit = min(limits) if limits else resources.memory_limit()
    if terms.task_bytes > limit:
        raise SpraytraceError(
            f"A task needs about {format_scaled(terms.task_bytes + resources.BASE_BYTES, 'B')}, "
            f"and the worker at {worker.address} may use {format_scaled(limit, 'B')}. Raise "
            "--memory-limit, here and on the worker; or, for a replay, choose a smaller --cohort."
        )
    spare = max(limit - resources.BASE_BYTES, terms.task_bytes)
    slots = min(worker.state.nthreads, spare // terms.task_bytes)
    return slots, spare // slots
