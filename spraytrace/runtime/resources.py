"""What the stages may use: threads, memory and a cluster. None of it changes a row."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.units import parse_size
from spraytrace.runtime.library_threads import THREADS_VARIABLE, count_in

_LEAST_BYTES, _DEFAULT_BYTES, _DEFAULT_BYTES_PER_THREAD = 10**9, 4 * 10**9, 5 * 10**8
BASE_BYTES = 4 * 10**8
"""What the interpreter and the libraries take before a stage does any work."""
TASK_BYTES = 3 * 10**8
"""The least that a task on a worker needs, unless it says otherwise."""

_memory_limit: ContextVar[int | None] = ContextVar("memory_limit", default=None)
_scheduler: ContextVar[str | None] = ContextVar("scheduler", default=None)


@contextmanager
def using(options: Mapping[str, Any]) -> Iterator[None]:
    """Applies ``--memory-limit`` and ``--scheduler`` to the stages that run within."""
    memory_limit, scheduler = options.get("memory_limit"), options.get("scheduler")
    if scheduler is not None and not re.fullmatch(r"((tcp|tls)://)?[^/\s]+:\d{1,5}", scheduler):
        raise SpraytraceError(f"--scheduler: write it like tcp://HOST:8786, not {scheduler!r}.")
    limit = _memory_limit.set(None if memory_limit is None else _checked(memory_limit))
    address = _scheduler.set(scheduler)
    try:
        yield
    finally:
        _memory_limit.reset(limit)
        _scheduler.reset(address)


def thread_count() -> int:
    """The threads to use: ``SPRAYTRACE_THREADS``, else every core that may be used."""
    if wanted := os.environ.get(THREADS_VARIABLE):
        if not (threads := count_in(THREADS_VARIABLE)):
            raise SpraytraceError(f"{THREADS_VARIABLE} must be 1 or more, not {wanted!r}.")
        return threads
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def memory_limit() -> int:
    """The limit in bytes: as given, else from the environment, else 4 GB or 0.5 GB a thread."""
    default = max(_DEFAULT_BYTES, _DEFAULT_BYTES_PER_THREAD * thread_count())
    return chosen_memory_limit() or default


def chosen_memory_limit() -> int | None:
    """The limit in bytes, if the user chose one."""
    if given := _memory_limit.get():
        return given
    wanted = os.environ.get("SPRAYTRACE_MEMORY_LIMIT")
    return _checked(wanted) if wanted else None


def scheduler() -> str | None:
    return _scheduler.get()


def _checked(wanted: str | float) -> int:
    if (limit := int(parse_size(wanted))) < _LEAST_BYTES:
        raise SpraytraceError(f"The memory limit must be 1GB or more, not {wanted}.")
    return limit
