"""Threads for work that releases the GIL: Polars, DuckDB, Parquet and the kernels."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from spraytrace.runtime.resources import TASK_BYTES, scheduler, thread_count

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_threads(
    work: Callable[[Item], Result], items: Iterable[Item], most: int | None = None
) -> Generator[Result, None, None]:
    """Results in the order of ``items``, of which only a few are drawn ahead."""
    threads = min(thread_count(), most or thread_count())
    pending: deque[Future[Result]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for item in items:
            pending.append(pool.submit(copy_context().run, work, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def run_tasks(
    work: Callable[[Item], Result], tasks: Sequence[Item], most: int, task_bytes: int = TASK_BYTES
) -> Iterator[Result]:
    """Runs tasks that can be pickled and repeated: on the cluster, else on up to ``most`` threads.

    A worker runs as many at once as it has memory for, at ``task_bytes`` each. Results come in any
    order.
    """
    if address := scheduler():
        from spraytrace.runtime.cluster import run_on_cluster

        return run_on_cluster(address, work, tasks, task_bytes)
    return map_threads(work, tasks, max(1, most))
