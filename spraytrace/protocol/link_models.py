"""The link models: how each sees contacts and time, and which kernel runs its trials."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from spraytrace.basics.arrays import Floats, Records
from spraytrace.networks.links import Network
from spraytrace.protocol import ideal, limited, slotted
from spraytrace.protocol.rules import Rule
from spraytrace.protocol.settings import LinkSettings
from spraytrace.protocol.spray import Spray

_SLOT_TOLERANCE = 1e-9  # So that 0.3 s is on a slot of 0.1 s, whatever the rounding.


class LinkModel(NamedTuple):
    run: Callable[[Network, Rule, int, Records], Spray]
    tick_s: float = 1.0
    """The unit of its clock."""
    usable: Callable[[pl.DataFrame], pl.DataFrame] = lambda contacts: contacts
    """The contacts that it can use, in ticks."""
    first_tick: Callable[[Floats], Floats] = lambda seconds: seconds
    """When something that begins at so many seconds can first happen."""

    def delays(self, trials: Records, starts_s: Floats) -> Floats:
        """Turns outcomes into delays in seconds, infinite where a trial never recovers."""
        delays: Floats = np.maximum(trials["recovered_at"] * self.tick_s - starts_s, 0)
        return delays


def link_model(settings: LinkSettings) -> LinkModel:
    if settings.link == "slotted":
        step_s = settings.step_s
        usable, first = partial(_on_slots, step_s=step_s), partial(_first_slot, step_s=step_s)
        return LinkModel(slotted.run, step_s, usable, first)
    if settings.object_s:
        return LinkModel(partial(limited.run, object_s=settings.object_s))
    return LinkModel(ideal.run)


def _on_slots(contacts: pl.DataFrame, step_s: float) -> pl.DataFrame:
    """The contacts that are open at a multiple of the step, timed in whole slots."""
    return contacts.with_columns(
        (pl.col("t_start") / step_s - _SLOT_TOLERANCE).ceil(),
        (pl.col("t_end") / step_s + _SLOT_TOLERANCE).floor(),
    ).filter(pl.col("t_start") <= pl.col("t_end"))


def _first_slot(t: Floats, step_s: float) -> Floats:
    """The number of the first slot that is not before ``t``."""
    return np.ceil(t / step_s - _SLOT_TOLERANCE)
