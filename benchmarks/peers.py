"""Two peers, on the same slice of the cab trace, in this process and with imports done."""

import io
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.spatial import cKDTree

import spraytrace as api
from benchmarks.measure import Bench, heading, row
from spraytrace.basics.earth import to_ecef
from spraytrace.runtime.resources import thread_count

RANGE_M, DAYS = 20, 4
CABS, HOURS, TRIALS, COPIES = 100, 2, 500, 10
_CHUNK_S = 1800

Result = TypeVar("Result")


def run(bench: Bench) -> None:
    heading("Work", "Peer", "Its time", "spraytrace", "Ratio", "Results")
    study = bench.folder / "slice"
    api.ingest_trace(bench.logs, study, days=DAYS)
    api.derive_contacts(study, 1)
    ours_s, totals = _timed(lambda: api.derive_contacts(study, RANGE_M))
    fixes = api.query(study, "SELECT node, t, lat, lon FROM fixes ORDER BY node, t")
    peer_s, sampled = _timed(lambda: sampled_contacts(fixes))
    exact = totals["contacts"].item()
    missed = api.query(
        study, f"SELECT count(*) FROM contacts WHERE range_m = {RANGE_M} AND ceil(t_start) > t_end"
    ).item()
    results = f"{sampled:,} against {exact:,}; {missed / exact:.1%} fall between its samples"
    _row(f"Contacts, all cabs, {DAYS} days", "cKDTree at 1 s", peer_s, ours_s, results)

    busiest = api.query(study, f"SELECT node FROM nodes ORDER BY fixes DESC, node LIMIT {CABS}")
    api.ingest_trace(
        bench.logs,
        study := bench.folder / "hours",
        nodes=busiest["node"].to_list(),
        since="2008-05-17T20:00",
        days=HOURS / 24,
    )
    api.derive_contacts(study, RANGE_M)
    api.replay(study, budget=COPIES, w=1, trials=TRIALS, seed=1)
    ours_s, found = _timed(lambda: api.replay(study, budget=COPIES, w=1, trials=TRIALS))
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        peer_s, delivered = _timed(_prepare_pons(study, bench.folder))
    results = f"{delivered} delivered against {TRIALS - found['censored'].item()}"
    _row(f"{TRIALS} trials, {CABS} cabs, {HOURS} h", "PONS", peer_s, ours_s, results)


def sampled_contacts(fixes: pl.DataFrame) -> int:
    """Counts contacts with a k-d tree for each second, on all cores."""
    tracks = [
        (track["t"].to_numpy(), to_ecef(track["lat"].to_numpy(), track["lon"].to_numpy()))
        for track in fixes.partition_by("node")
    ]
    end_s = int(fixes["t"].to_numpy().max()) + 1

    def sightings(first_s: int) -> NDArray[np.int64]:
        seconds = np.arange(first_s, min(first_s + _CHUNK_S, end_s))
        places = np.empty((len(seconds), len(tracks), 3))
        active = np.zeros(places.shape[:2], bool)
        for node, (t, axes) in enumerate(tracks):
            prompt = np.concatenate([[False], np.diff(t) <= 120, [False]])
            for side in ("left", "right"):
                active[:, node] |= prompt[t.searchsorted(seconds, side)]
            for axis, values in enumerate(axes):
                places[:, node, axis] = np.interp(seconds, t, values)
        codes = []
        for second, points, present in zip(seconds, places, active, strict=True):
            nodes = np.flatnonzero(present)
            tree = cKDTree(points[nodes], balanced_tree=False, compact_nodes=False)
            a, b = nodes[tree.query_pairs(RANGE_M, output_type="ndarray")].T
            codes.append((a * len(tracks) + b) * (end_s + 1) + second)
        return np.concatenate(codes)

    with ThreadPoolExecutor(thread_count()) as pool:
        codes = np.sort(np.concatenate(list(pool.map(sightings, range(0, end_s, _CHUNK_S)))))
    return int((np.diff(codes, prepend=-2) > 1).sum())


def _prepare_pons(study: Path, folder: Path) -> Callable[[], int]:
    """All trials as messages of one run, which is the quickest way to use it."""
    import networkx
    import pons

    logging.disable(logging.INFO)
    plan, _ = api.export_contacts(study, folder / "plan.ccp", to="pons")
    names = api.query(study, "SELECT node FROM nodes ORDER BY node")["node"].to_list()
    nodes = pons.generate_nodes_from_graph(
        networkx.empty_graph(len(names)),
        router=pons.routing.SprayAndWaitRouter(copies=COPIES, binary=True),
        contactplan=pons.CoreContactPlan.from_file(plan),
    )
    quiet = {"movement_logger": False, "peers_logger": False}
    simulation: Any = pons.NetSim(HOURS * 3600, nodes, config=quiet)
    pairs = api.query(study, "SELECT source, collector FROM trials").rows()

    def simulate() -> int:
        simulation.setup()
        for number, (source, collector) in enumerate(pairs):
            ends = names.index(source), names.index(collector)
            message = pons.Message(f"M{number}", *ends, size=1, created=0, ttl=HOURS * 3600)
            message.metadata = {}
            simulation.routing_stats["created"] += 1
            nodes[ends[0]].router.add(message)
        simulation.run()
        return int(simulation.routing_stats["delivered"])

    return simulate


def _timed(work: Callable[[], Result]) -> tuple[float, Result]:
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def _row(work: str, peer: str, peer_s: float, ours_s: float, results: str) -> None:
    row(work, peer, f"{peer_s:.1f} s", f"{ours_s:.3f} s", f"{peer_s / ours_s:,.0f}×", results)
