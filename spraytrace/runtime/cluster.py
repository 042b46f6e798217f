"""Runs tasks on Dask distributed. Workers read and write the study on a shared file system."""

import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from spraytrace.basics.errors import SpraytraceError, warn
from spraytrace.basics.units import format_duration, listed
from spraytrace.runtime import progress, resources, worker
from spraytrace.runtime.scheduler import connect, require_same_dask

Item = TypeVar("Item")
Result = TypeVar("Result")

_LOOK_EVERY_S = 0.5
_PATIENCE_S = 60.0
"""How long a cluster may have no worker. A nanny restarts its own within seconds."""
_AGAIN = "Then run this again: finished parts are kept."


def run_on_cluster(
    address: str, work: Callable[[Item], Result], tasks: Sequence[Item], task_bytes: int
) -> Iterator[Result]:
    """Runs tasks on Dask's workers. Those of a worker that dies go to the others."""
    if not tasks:
        return
    with connect(address) as client:
        cluster = _Cluster(client, address)
        cluster.await_first_worker()
        terms = worker.Terms(worker.code_version(), resources.chosen_memory_limit(), task_bytes)
        pickled = [pickle.dumps((work, task)) for task in tasks]
        with cluster.connected():
            cluster.check_workers()
            futures = client.map(worker.run_task, pickled, terms=terms, pure=False)
        yield from map(cluster.result_of, cluster.as_finished(futures))


class _Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address

    @contextmanager
    def connected(self) -> Iterator[None]:
        """Names a lost connection as such. As an OSError, it would pass for a fault of the disk."""
        lost = SpraytraceError(
            f"The connection to the scheduler at {self._address} is lost. Check that it still "
            f"runs. {_AGAIN}"
        )
        if self._client.status != "running":
            raise lost
        try:
            yield
        except (OSError, RuntimeError, CancelledError):
            raise lost from None

    def await_first_worker(self) -> None:
        """Has no time limit, since the workers may stand in a batch system's queue."""
        if self._has_workers():
            return
        with progress.task(f"Waiting for a worker to join {self._address}"):
            if not self._worker_joins_within(_PATIENCE_S):
                warn(f"No worker has joined {self._address} yet. Still waiting for one.")
                self._worker_joins_within(float("inf"))

    def check_workers(self) -> None:
        """Compares those that are there with this machine. Each task checks the code again."""
        ours = worker.versions()
        answers = self._client.run(worker.versions, on_error="return")
        differences = set()
        for address, theirs in answers.items():
            if isinstance(theirs, OSError):  # It has just died.
                continue
            if isinstance(theirs, Exception):
                raise SpraytraceError(
                    f"The worker at {address} has another spraytrace, or none ({theirs}). "
                    f"{worker.INSTALL_THE_SAME}"
                )
            worker.require_same_code(address, theirs["spraytrace"], ours["spraytrace"])
            require_same_dask(
                f"The worker at {address}", theirs["distributed"], ours["distributed"]
            )
            differences |= {f"{n} {v} (here {ours[n]})" for n, v in theirs.items() if v != ours[n]}
        if differences:
            warn(
                f"Workers have {listed(sorted(differences))}. Their rows may differ from this "
                "machine's, whose versions the study records."
            )

    def as_finished(self, futures: Sequence[Any]) -> Iterator[Any]:
        finished: SimpleQueue[Any] = SimpleQueue()
        for future in futures:
            future.add_done_callback(finished.put)
        waiting = len(futures)
        while waiting:
            try:
                yield finished.get(timeout=_LOOK_EVERY_S)
                waiting -= 1
            except Empty:
                self._require_a_worker()

    def result_of(self, future: Any) -> Any:
        from distributed import KilledWorker
        from distributed.comm.core import CommClosedError

        try:
            return future.result()
        except (KilledWorker, CancelledError, CommClosedError, ImportError, RuntimeError) as error:
            raise SpraytraceError(
                f"The cluster at {self._address} gave up ({type(error).__name__}: {error}). Check "
                "that it still runs, that all its machines have this spraytrace, and that its "
                f"workers have enough memory. {_AGAIN}"
            ) from None

    def _require_a_worker(self) -> None:
        if self._has_workers():
            return
        patience = format_duration(_PATIENCE_S)
        progress.note(f"The last worker of {self._address} is gone. Waiting {patience} for another")
        if not self._worker_joins_within(_PATIENCE_S):
            raise SpraytraceError(
                f"The cluster at {self._address} has had no worker for {patience}. Its log may say "
                f"why they died. Start one. {_AGAIN}"
            )

    def _worker_joins_within(self, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not (joined := self._has_workers()) and time.monotonic() < deadline:
            time.sleep(_LOOK_EVERY_S)
        return joined

    def _has_workers(self) -> bool:
        with self.connected():
            return bool(self._client.nthreads())
