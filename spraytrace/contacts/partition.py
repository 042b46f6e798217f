"""Solves and stores partitions: stretches of time that share nothing, and so run anywhere."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from queue import SimpleQueue

from spraytrace.contacts.solver import ContactProblem, Solver, open_solver, stitched
from spraytrace.runtime import resources
from spraytrace.runtime.parallel import map_threads, run_tasks
from spraytrace.runtime.worker import memory_share
from spraytrace.study.draft import is_whole, part_path, require_visible, write_stream
from spraytrace.study.engine import counted_by_duckdb, exact_paths

_TABLES = ("contacts", "edges")
_PARTITIONS_PER_TASK = 3  # On a cluster, so that they share the cost of opening a solver.


@dataclass(frozen=True)
class Workspace:
    """What all the partitions of a run share."""

    problem: ContactProblem
    folders: tuple[Path, ...]
    """The draft of each range."""
    spill: Path
    memory_bytes: int

    def solver(self) -> AbstractContextManager[Solver]:
        require_visible(self.spill)
        allowed = counted_by_duckdb(share) if (share := memory_share()) else self.memory_bytes
        return open_solver(self.problem, self.spill, allowed)


@dataclass(frozen=True)
class Partition:
    """A stretch of time whose contacts are found in one go."""

    workspace: Workspace
    index: int
    segments: list[str]
    """The Parquet files to read."""
    since_s: float
    until_s: float

    def is_stored(self) -> bool:
        folders = self.workspace.folders
        return all(is_whole(part_path(f, table, self.index)) for f in folders for table in _TABLES)


def store_partitions(
    partitions: Sequence[Partition], threads: int, advance: Callable[[int], None]
) -> None:
    """Finds and stores the partitions' contacts, on the cluster if there is one, else on threads.

    Partitions take turns in a solver, because a new one has to fault in all its memory again.
    """
    if resources.scheduler():
        starts = range(0, len(partitions), _PARTITIONS_PER_TASK)
        batches = [partitions[start : start + _PARTITIONS_PER_TASK] for start in starts]
        for count in run_tasks(_store_batch, batches, threads):
            advance(count)
        return

    idle: SimpleQueue[Solver] = SimpleQueue()

    def store(partition: Partition) -> None:
        solver = idle.get()
        try:
            _store(solver, partition)
        finally:
            idle.put(solver)

    with ExitStack() as stack:
        for partition in partitions[:threads]:
            idle.put(stack.enter_context(partition.workspace.solver()))
        for _ in stack.enter_context(closing(map_threads(store, partitions, threads))):
            advance(1)


def _store_batch(partitions: Sequence[Partition]) -> int:
    with partitions[0].workspace.solver() as solver:
        for partition in partitions:
            _store(solver, partition)
    return len(partitions)


def _store(solver: Solver, partition: Partition) -> None:
    """Writes, for each range, the contacts that lie inside and those that reach an edge."""
    solver.solve(partition.segments, partition.since_s, partition.until_s)
    for range_id, folder in enumerate(partition.workspace.folders):
        for table in _TABLES:
            path = part_path(folder, table, partition.index)
            write_stream(path, "contacts", solver.contacts(range_id, at_edge=table == "edges"))


def store_stitched(workspace: Workspace, folder: Path, partitions: int) -> None:
    """Joins the contacts that reach an edge, as one more part of a range's draft."""
    edges = exact_paths(part_path(folder, "edges", part) for part in range(partitions))
    with stitched(edges, workspace.problem.nodes, workspace.spill, workspace.memory_bytes) as rows:
        write_stream(part_path(folder, "contacts", partitions), "contacts", rows)
