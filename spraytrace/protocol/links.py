"""The link models: how each sees contacts and time, and which kernel runs its trials."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import polars as pl

from spraytrace.protocol import ideal, slotted
from spraytrace.protocol.network import Network
from spraytrace.protocol.rule import Rule
from spraytrace.protocol.settings import ReplaySettings
from spraytrace.protocol.spray import Spray
from spraytrace.protocol.trials import Trials
from spraytrace.study.contact_table import first_slot, on_slots


class Link(NamedTuple):
    tick_s: float
    """The unit of its clock."""
    usable: Callable[[pl.DataFrame], pl.DataFrame]
    """The contacts that it can use, in ticks."""
    first_tick: Callable[[float], float]
    """When a recovery that starts at so many seconds can first read."""
    run: Callable[[Network, Rule, Trials], Spray]


def link_model(settings: ReplaySettings) -> Link:
    if settings.link == "slotted":
        step_s = settings.step_s
        usable, first = partial(on_slots, step_s=step_s), partial(first_slot, step_s=step_s)
        return Link(step_s, usable, first, slotted.run)
    return Link(1.0, lambda contacts: contacts, float, ideal.run)
