"""Runs tasks on Dask distributed. Workers read and write the study on a shared file system."""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.version import __version__
from spraytrace.runtime import progress

Item = TypeVar("Item")
Result = TypeVar("Result")

_CONNECT_S = 5


def run_on_cluster(
    address: str, work: Callable[[Item], Result], tasks: Sequence[Item]
) -> Iterator[Result]:
    """Runs tasks on Dask's workers. Those of a worker that dies go to the others."""
    if not tasks:
        return
    try:
        import distributed
    except ImportError:
        raise SpraytraceError(
            "--scheduler needs Dask. Install spraytrace with its extra: pip install '.[cluster]'"
        ) from None
    dask: Any = distributed
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = dask.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, RuntimeError, TypeError) as error:
        raise SpraytraceError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Check that it runs."
        ) from None
    with client:
        if not client.nthreads():
            with progress.task(f"Waiting for a worker to join {address}"):
                client.wait_for_workers(1)
        futures = client.map(_run, tasks, work=work, version=__version__, pure=False)
        try:
            for future in dask.as_completed(futures, loop=client.loop):
                yield future.result()
        except (dask.KilledWorker, CancelledError, ModuleNotFoundError) as error:
            raise SpraytraceError(
                f"The cluster at {address} gave up ({type(error).__name__}: {error}). Check that "
                "it still runs, and that its workers have spraytrace and enough memory. Then run "
                "this again: finished parts are kept."
            ) from None


def _run(task: Item, work: Callable[[Item], Result], version: str) -> Result:
    if version != __version__:
        raise SpraytraceError(
            f"A worker runs spraytrace {__version__}, and this is {version}. Install the same."
        )
    return work(task)
