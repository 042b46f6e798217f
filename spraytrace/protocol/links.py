"""The link models: how each sees contacts and time, and which kernel runs its trials."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from spraytrace.protocol import ideal, limited, slotted
from spraytrace.protocol.network import Network, Records
from spraytrace.protocol.rule import Rule
from spraytrace.protocol.settings import LinkSettings
from spraytrace.protocol.spray import Spray
from spraytrace.study.contact_table import first_slot, on_slots

Floats = NDArray[np.float64]


class Link(NamedTuple):
    run: Callable[[Network, Rule, int, Records], Spray]
    tick_s: float = 1.0
    """The unit of its clock."""
    usable: Callable[[pl.DataFrame], pl.DataFrame] = lambda contacts: contacts
    """The contacts that it can use, in ticks."""
    first_tick: Callable[[Floats], Floats] = lambda seconds: seconds
    """When something that begins at so many seconds can first happen."""

    def delays(self, trials: Records, starts_s: Floats) -> Floats:
        """In seconds, and infinite where a trial never recovers."""
        delays: Floats = np.maximum(trials["recovered_at"] * self.tick_s - starts_s, 0)
        return delays


def link_model(settings: LinkSettings) -> Link:
    if settings.link == "slotted":
        step_s = settings.step_s
        usable, first = partial(on_slots, step_s=step_s), partial(first_slot, step_s=step_s)
        return Link(slotted.run, step_s, usable, first)
    if settings.object_s:
        return Link(partial(limited.run, object_s=settings.object_s))
    return Link(ideal.run)
