"""A real trace, where the truth is what a vast number of cohorts or pairs gives."""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.calibration.tally import Tally, judge_pair
from spraytrace.analysis.design import Design
from spraytrace.analysis.estimates import Sample
from spraytrace.basics.arrays import Floats
from spraytrace.basics.units import DAY_S
from spraytrace.networks.cohorts import CohortSettings, draw_cohorts, draw_pairs
from spraytrace.networks.contacts import cohort_contacts
from spraytrace.protocol.allocations import Allocation
from spraytrace.protocol.settings import LinkSettings
from spraytrace.study.folder import Study
from spraytrace.trials.replayer import Draws, Replayer

_NODES, _COHORTS, _PAIRS = 100, 200, 500
_START_S = 9 * DAY_S


class Population(NamedTuple):
    delays: Floats
    """By w (1 and 10), cohort and pair."""
    horizon_s: float


def replay_all_pairs(folder: Path) -> Population:
    """Replays every pair of many cohorts of cabs, at T = 10 and 20 m, from the paper's day 10."""
    study = Study.open(folder)
    settings = CohortSettings.parse({"cohort": _NODES, "min_active_days": 18})
    pairs = draw_pairs(_NODES, None, np.random.default_rng(0))
    draws, link = Draws(*pairs, np.array(0.0), np.array(_START_S)), LinkSettings.parse({})
    delays = []
    for contacts in cohort_contacts(study, 20, draw_cohorts(study, settings, _COHORTS)):
        replayer = Replayer(contacts, _NODES, draws, link, "spray")
        delays.append([replayer.run(Allocation(Fraction(10), w)).delays for w in (1, 10)])
    return Population(np.swapaxes(delays, 0, 1), study.trace.end_s - _START_S)


def coverage(population: Population, cohorts: int, runs: int) -> Tally:
    """With one cohort, the truth is that of its own pairs. With more, that of all cohorts."""
    rng, tally, (_, available, pairs) = np.random.default_rng(3), Tally(), population.delays.shape

    def samples(delays: Floats, groups: int = 1) -> Iterator[Sample]:
        trials = np.arange(delays[0].size)
        design = Design(trials, {"cohorts": trials * groups // len(trials)} if groups > 1 else {})
        horizons_s = np.full(len(trials), population.horizon_s)
        return (Sample(d.ravel(), horizons_s, population.horizon_s, design) for d in delays)

    truths = [sample.values() for sample in samples(population.delays)]
    for _ in range(runs):
        chosen = rng.integers(available, size=cohorts)
        if cohorts == 1:
            truths = [sample.values() for sample in samples(population.delays[:, chosen])]
        picks = np.array([rng.choice(pairs, _PAIRS, replace=False) for _ in chosen])
        drawn = samples(population.delays[:, chosen[:, None], picks], cohorts)
        judge_pair([sample.estimates() for sample in drawn], truths, tally)
    return tally
