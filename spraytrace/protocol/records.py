"""The trials that a link model is given, and whose outcomes it fills in."""

import numpy as np
from numpy.typing import ArrayLike

from spraytrace.basics.arrays import Records
from spraytrace.protocol.spray import Spray
from spraytrace.runtime.jit import kernel

TRIAL = np.dtype(
    [
        ("source", np.int64),
        ("collector", np.int64),  # An address in the network.
        ("created", np.float64),  # Times are on the link's own clock.
        ("start", np.float64),
        ("recovered_at", np.float64),  # Infinite if it never recovers.
        ("transmissions", np.int32),
        ("packets_sent", np.int32),
    ]
)


def make_trials(
    sources: ArrayLike, collectors: ArrayLike, created: ArrayLike, starts: ArrayLike
) -> Records:
    """Makes trials in the shape to which the arguments broadcast."""
    given = np.broadcast_arrays(sources, collectors, created, starts)
    trials = np.zeros(given[0].shape, TRIAL)
    for name, values in zip(("source", "collector", "created", "start"), given, strict=True):
        trials[name] = values
    return trials


@kernel
def record_outcome(trials: Records, index: int, recovered_at: float, spray: Spray) -> None:
    trial = trials[index]
    trial.recovered_at = recovered_at
    trial.transmissions = spray.tally[0].gifts
    trial.packets_sent = spray.tally[0].packets_sent
