"""Turns a replay's settings into cohorts, pairs and rules, checked against the trace."""

import hashlib
import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from spraytrace.analysis.rates import require_start
from spraytrace.errors import SpraytraceError, did_you_mean, line_error, warn
from spraytrace.protocol.pairs_file import read_pairs
from spraytrace.protocol.settings import ReplaySettings
from spraytrace.study.folder import TRACE, Study
from spraytrace.text import read_file
from spraytrace.units import counted

MAX_PAIRS = 10_000_000
"""Over all cohorts, for one setting."""
MAX_TRIALS = 1_000_000_000
"""Over all settings, for one range."""

_COHORT_STREAM, _PAIR_STREAM = 0, 1


@dataclass(frozen=True)
class Cohort:
    node_ids: NDArray[np.int32]
    sources: NDArray[np.int64]
    """Indices into ``node_ids``, as are the collectors."""
    collectors: NDArray[np.int64]


@dataclass(frozen=True)
class Worlds:
    """Each cohort is a fresh random waypoint world. World 0 at the study's speed is its trace."""

    speed_m_s: tuple[float, ...]
    seed: int


@dataclass(frozen=True)
class Plan:
    settings: ReplaySettings
    end_s: float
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


def plan_replay(study: Study, settings: ReplaySettings) -> Plan:
    require_start(study, settings.starts_s[-1])
    end_s, worlds = study.trace.end_s, _worlds(study, settings)
    eligible = _eligible(study, settings)
    size = settings.cohort_size or len(eligible)
    allocations = _allocations(settings, size)
    if settings.pairs:
        data = read_file(settings.pairs)
        cohort = _listed_cohort(study, eligible, data, str(settings.pairs))
        inputs = {settings.pairs.name: hashlib.sha256(data).hexdigest()}
        return Plan(settings, end_s, worlds, [cohort] * (settings.worlds or 1), allocations, inputs)

    _check_size(settings, size, len(allocations))
    cohorts = []
    for index in range(settings.worlds or settings.cohorts):
        rng = np.random.default_rng([settings.seed, _COHORT_STREAM, index])
        node_ids = np.sort(rng.choice(eligible, size, replace=False))
        rng = np.random.default_rng([settings.seed, _PAIR_STREAM, index])
        cohorts.append(Cohort(node_ids, *draw_pairs(size, settings.trials, rng)))
    return Plan(settings, end_s, worlds, cohorts, allocations, {})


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


def _allocations(settings: ReplaySettings, nodes: int) -> list[tuple[Fraction, int]]:
    allocations = []
    for budget in settings.budgets:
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
        allocations += [(budget, w) for w in settings.ws or range(1, most + 1)]
    return allocations


def _check_size(settings: ReplaySettings, nodes: int, allocations: int) -> None:
    possible = nodes * (nodes - 1)
    pairs = (settings.trials or possible) * (settings.worlds or settings.cohorts)
    trials = pairs * allocations * len(settings.starts_s)
    if pairs > MAX_PAIRS or trials > MAX_TRIALS:
        raise SpraytraceError(
            f"This replay has {pairs:,} pairs and {trials:,} trials; the limits are "
            f"{MAX_PAIRS:,} and {MAX_TRIALS:,}. Lower --trials, --cohorts or the number of w."
        )
    if settings.trials and settings.trials > possible:
        warn(
            f"{nodes} nodes make only {possible:,} pairs, so the {settings.trials:,} trials repeat "
            "them. `--trials all` takes each pair once."
        )


def _listed_cohort(study: Study, eligible: NDArray[np.int32], data: bytes, file: str) -> Cohort:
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
    return Cohort(eligible, sources, collectors)
