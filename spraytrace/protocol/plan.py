"""Turns a replay's settings into cohorts, pairs and rules, checked against the trace."""

import hashlib
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spraytrace.analysis.rates import require_start
from spraytrace.errors import SpraytraceError, did_you_mean, line_error, warn
from spraytrace.protocol.pairs_file import read_pairs
from spraytrace.protocol.rule import PROTOCOLS
from spraytrace.protocol.settings import ReplaySettings, Start
from spraytrace.study.folder import TRACE, Study
from spraytrace.text import read_file
from spraytrace.units import counted, format_duration

MAX_PAIRS = 10_000_000
"""Over all cohorts, for one setting."""
MAX_TRIALS = 1_000_000_000
"""Over all settings, for one range."""

_COHORT_STREAM, _PAIR_STREAM, _START_STREAM = 0, 1, 3


@dataclass(frozen=True)
class Cohort:
    node_ids: NDArray[np.int32]
    sources: NDArray[np.int64]
    """Indices into ``node_ids``, as are the collectors."""
    collectors: NDArray[np.int64]
    lateness: NDArray[np.float64]
    """From 0 to 1: where each pair's start falls, if starts are drawn from a span."""


@dataclass(frozen=True)
class Worlds:
    """Each cohort is a fresh random waypoint world. World 0 at the study's speed is its trace."""

    speed_m_s: tuple[float, ...]
    seed: int


@dataclass(frozen=True)
class Plan:
    settings: ReplaySettings
    end_s: float
    starts: list[tuple[float, float]]
    """The earliest and the latest time of each start. They are equal unless it is drawn."""
    worlds: Worlds | None
    cohorts: list[Cohort]
    allocations: list[tuple[Fraction, int]]
    """Each budget with each of its w."""
    inputs: dict[str, str]
    """The hash of the pairs file, if there is one."""

    @property
    def nodes(self) -> int:
        """The size of each cohort."""
        return len(self.cohorts[0].node_ids)

    @property
    def pairs(self) -> int:
        """In each cohort."""
        return len(self.cohorts[0].sources)

    def starts_of(self, cohort: Cohort) -> NDArray[np.float64]:
        """The recovery start of each trial, by start and pair."""
        return np.array([low + (high - low) * cohort.lateness for low, high in self.starts])

    def recorded(self) -> dict[str, Any]:
        """The settings, with what the trace decided filled in."""
        budgets = [str(budget) for budget in sorted({budget for budget, _ in self.allocations})]
        starts = [list(start) for start in self.starts]
        return self.settings.recorded() | {"budgets": budgets, "starts": starts}


def plan_replay(study: Study, settings: ReplaySettings) -> Plan:
    starts, worlds = _starts(study, settings), _worlds(study, settings)
    eligible = _eligible(study, settings)
    size = settings.cohort_size or len(eligible)
    allocations = allocations_of(settings, size)
    inputs, listed_pairs = {}, None
    if settings.pairs:
        data = read_file(settings.pairs)
        listed_pairs = _listed_pairs(study, eligible, data, str(settings.pairs))
        inputs[settings.pairs.name] = hashlib.sha256(data).hexdigest()
    else:
        _check_size(settings, size, len(allocations))
    cohorts = []
    for index in range(settings.worlds or settings.cohorts):
        for_nodes, for_pairs, for_starts = (
            np.random.default_rng([settings.seed, stream, index])
            for stream in (_COHORT_STREAM, _PAIR_STREAM, _START_STREAM)
        )
        node_ids = np.sort(for_nodes.choice(eligible, size, replace=False))
        sources, collectors = listed_pairs or draw_pairs(size, settings.trials, for_pairs)
        cohorts.append(Cohort(node_ids, sources, collectors, for_starts.random(len(sources))))
    return Plan(settings, study.trace.end_s, starts, worlds, cohorts, allocations, inputs)


def draw_pairs(
    nodes: int, trials: int | None, rng: np.random.Generator
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Ordered pairs of distinct nodes. None comes twice until all have come once."""
    possible = nodes * (nodes - 1)
    rounds, rest = divmod(trials or possible, possible)
    codes = np.concatenate(
        [np.arange(rounds * possible) % possible, rng.choice(possible, rest, replace=False)]
    )
    sources, others = np.divmod(codes, nodes - 1)
    return sources, others + (others >= sources)


def _starts(study: Study, settings: ReplaySettings) -> list[tuple[float, float]]:
    created_s, spans = settings.created_s or 0.0, []
    require_start(study, created_s, "--created")
    for earliest_s, latest_s in settings.starts or [Start(created_s, created_s)]:
        if latest_s is None:
            earliest_s, latest_s = created_s, (created_s + study.trace.end_s) / 2
        require_start(study, latest_s)
        if earliest_s < created_s:
            raise SpraytraceError(
                f"--start: {format_duration(earliest_s)} is before the object is --created, at "
                f"{format_duration(created_s)}. Give a later start."
            )
        spans.append((earliest_s, latest_s))
    return spans


def _worlds(study: Study, settings: ReplaySettings) -> Worlds | None:
    if not settings.worlds:
        return None
    model = study.manifest.stages[TRACE].recipe.parameters
    if model.get("model") != "waypoint":
        raise SpraytraceError("--worlds needs a study that `spraytrace simulate waypoint` made.")
    return Worlds(settings.speed_m_s or tuple(model["speed_m_s"]), model["seed"])


def _eligible(study: Study, settings: ReplaySettings) -> NDArray[np.int32]:
    days = study.nodes["active_days"].to_numpy()
    eligible = np.flatnonzero(days >= settings.min_active_days).astype(np.int32)
    needed = settings.cohort_size or 2
    if len(eligible) < needed:
        wants = f"--cohort {needed}" if settings.cohort_size else "A replay"
        have = f"the trace has {counted(len(days), 'node')}"
        if len(eligible) < len(days):
            have += (
                f", {len(eligible)} of them active on {counted(settings.min_active_days, 'day')} "
                f"or more (the most is {days.max()}). Lower --min-active-days"
            )
        raise SpraytraceError(f"{wants} needs {needed} nodes, and {have}.")
    return eligible


def allocations_of(settings: ReplaySettings, nodes: int) -> list[tuple[Fraction, int]]:
    allocations = []
    protocol = PROTOCOLS[settings.protocol]
    for budget in settings.budgets or [Fraction(nodes if protocol.copies else 1)]:
        most = math.floor(nodes / budget)
        if most < 1:
            raise SpraytraceError(
                f"--budget: T = {float(budget):g} is more than the network's {nodes} nodes can "
                f"store. Give a budget from 1 to {nodes}."
            )
        if settings.ws and settings.ws[-1] > most:
            raise SpraytraceError(
                f"--w: {settings.ws[-1]} is out of range. With {nodes} nodes and T = "
                f"{float(budget):g}, w runs from 1 to n/T = {most}. `--w all` takes each of those."
            )
        allocations += [
            (budget, w) for w in settings.ws or range(1, most + 1 if protocol.coded else 2)
        ]
    return allocations


def _check_size(settings: ReplaySettings, nodes: int, allocations: int) -> None:
    possible = nodes * (nodes - 1)
    pairs = (settings.trials or possible) * (settings.worlds or settings.cohorts)
    trials = pairs * allocations * len(settings.starts or [0])
    if pairs > MAX_PAIRS or trials > MAX_TRIALS:
        raise SpraytraceError(
            f"This replay has {pairs:,} pairs and {trials:,} trials; the limits are "
            f"{MAX_PAIRS:,} and {MAX_TRIALS:,}. Lower --trials, --cohorts or the number of w."
        )
    drawn = any(start.earliest_s != start.latest_s for start in settings.starts or ())
    if settings.trials and settings.trials > possible and not drawn:
        warn(
            f"{nodes} nodes make only {possible:,} pairs, so the {settings.trials:,} trials repeat "
            "them. `--trials all` takes each pair once."
        )


def _listed_pairs(
    study: Study, eligible: NDArray[np.int32], data: bytes, file: str
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    names = study.nodes["node"].to_list()
    index = {names[node_id]: i for i, node_id in enumerate(eligible)}
    pairs = read_pairs(data, file)
    for pair in pairs:
        for name in (pair.source, pair.collector):
            if name in index:
                continue
            if name in names:
                raise line_error(file, pair.line, f"--min-active-days leaves out {name!r}.")
            problem = f"the study has no node {name!r}.{did_you_mean(name, names)}"
            raise line_error(file, pair.line, problem)
    sources, collectors = np.array([(index[p.source], index[p.collector]) for p in pairs]).T.copy()
    return sources, collectors
