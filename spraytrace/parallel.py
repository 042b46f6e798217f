"""Threads for work that releases the GIL: Polars, DuckDB, Parquet and the kernels."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from spraytrace.errors import SpraytraceError

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count() -> int:
    """``SPRAYTRACE_THREADS``, else every core that this process may use."""
    if wanted := os.environ.get("SPRAYTRACE_THREADS"):
        if not wanted.isdecimal() or int(wanted) < 1:
            raise SpraytraceError(f"SPRAYTRACE_THREADS must be 1 or more, not {wanted!r}.")
        return int(wanted)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def map_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Results in the order of ``items``, of which only a few are drawn ahead."""
    threads = thread_count()
    pending: deque[Future[Result]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
