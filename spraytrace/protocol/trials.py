"""What every link model takes and fills in, and the collector's record of packets."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spraytrace.jit import kernel
from spraytrace.protocol.network import Records
from spraytrace.protocol.spray import Spray

OUTCOME = np.dtype(
    [("recovered_at", np.float64), ("transmissions", np.int32), ("packets_sent", np.int32)]
)


class Trials(NamedTuple):
    seed: int
    sources: NDArray[np.int64]
    collectors: NDArray[np.int64]
    starts: NDArray[np.float64]
    outcomes: Records
    """By start and pair. ``recovered_at`` is infinite for a trial that never recovers."""


def allocate_trials(
    seed: int, sources: NDArray[np.int64], collectors: NDArray[np.int64], starts: list[float]
) -> Trials:
    outcomes = np.zeros((len(starts), len(sources)), OUTCOME)
    return Trials(seed, sources, collectors, np.array(starts, np.float64), outcomes)


@kernel
def record(trials: Trials, start: int, pair: int, recovered_at: float, spray: Spray) -> None:
    outcome = trials.outcomes[start, pair]
    outcome.recovered_at = recovered_at
    outcome.transmissions = spray.tally[0].gifts
    outcome.packets_sent = spray.tally[0].packets_sent


@kernel
def read(seen: NDArray[np.bool_], low: int, held: int) -> int:
    """Marks a holding's packets as seen, and returns how many were new."""
    new = 0
    for packet in range(low, low + held):
        new += not seen[packet]
        seen[packet] = True
    return new


@kernel
def holds_news(seen: NDArray[np.bool_], low: int, held: int) -> bool:
    for packet in range(low, low + held):  # noqa: SIM110 (Numba has no generator expressions)
        if not seen[packet]:
            return True
    return False


@kernel
def forget(seen: NDArray[np.bool_]) -> None:
    for packet in range(len(seen)):
        seen[packet] = False
