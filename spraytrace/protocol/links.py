"""The link models. Each says how it sees contacts and clocks, and which kernel runs its trials."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import polars as pl
from numpy.typing import NDArray

from spraytrace.protocol import ideal, slotted
from spraytrace.protocol.network import Network, build_network
from spraytrace.protocol.rule import Rule
from spraytrace.protocol.settings import ReplaySettings
from spraytrace.protocol.spray import Spray
from spraytrace.protocol.trials import Trials
from spraytrace.study.contact_table import first_slot, on_slots


class Link(Protocol):
    def network(self, contacts: pl.DataFrame, nodes: int) -> Network:
        """The contacts that it can use, on its own clock."""

    def clock(self, start_s: float) -> float:
        """A recovery start on its own clock."""

    def run(self, network: Network, rule: Rule, trials: Trials) -> Spray: ...

    def delays(self, recovered_at: NDArray[np.float64], start_s: float) -> NDArray[np.float64]:
        """Seconds from the start, for times on its own clock."""


class IdealLink:
    network = staticmethod(build_network)
    run = staticmethod(ideal.run)

    def clock(self, start_s: float) -> float:
        return start_s

    def delays(self, recovered_at: NDArray[np.float64], start_s: float) -> NDArray[np.float64]:
        return recovered_at - start_s


@dataclass(frozen=True)
class SlottedLink:
    step_s: float
    run = staticmethod(slotted.run)

    def network(self, contacts: pl.DataFrame, nodes: int) -> Network:
        return build_network(on_slots(contacts, self.step_s), nodes)

    def clock(self, start_s: float) -> float:
        return first_slot(start_s, self.step_s)

    def delays(self, recovered_at: NDArray[np.float64], start_s: float) -> NDArray[np.float64]:
        return np.maximum(recovered_at * self.step_s - start_s, 0.0)


LINKS: dict[str, Callable[[ReplaySettings], Link]] = {
    "ideal": lambda settings: IdealLink(),
    "slotted": lambda settings: SlottedLink(settings.step_s),
}
