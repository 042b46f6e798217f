"""Sorts settings into those that can be compared, and names what sets them apart.

A *condition* is what the network imposes, such as a buffer. A *choice* is what a deployer could
change: the router, its parameters, the coding and the policies.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from spraytrace.analysis.traffic.outcomes import Outcome
from spraytrace.basics.units import format_duration, format_exact, format_scaled


class Dimension(NamedTuple):
    title: str
    """For an axis."""
    value: Callable[[Any], str]
    phrase: str
    """With ``{}`` for the value."""
    unset: str = ""


CONDITIONS = {
    "range_m": Dimension("Range", lambda m: f"{format_exact(m)} m", "{}"),
    "mean_interval": Dimension("Time between messages", format_duration, "a message every {}"),
    "buffer": Dimension("Buffer", lambda b: format_scaled(b, "B"), "{} buffers", "unlimited"),
    "ttl": Dimension("Lifetime", format_duration, "{} lifetime", "unlimited"),
    "bitrate": Dimension("Bitrate", lambda b: format_scaled(b, "bit/s"), "{} links", "unlimited"),
}
_CHOICES = {
    "budget": Dimension("Budget T", "{:g}".format, "T = {}"),
    "w": Dimension("Packets that recover a message, w", str, "w = {}"),
    "drop_policy": Dimension("Drop policy", str, "drop {}"),
    "queue": Dimension("Queue", str, "{} queue"),
    "acks": Dimension("Acknowledgements", lambda on: "with" if on else "without", "{} acks"),
}
_SAME_RUNS = (
    *("seed", "cohort_size", "cohorts", "runs", "min_active_days", "warm_up_s"),
    *("messages", "intervals_s", "size_bytes", "sources", "collectors", "active_sources"),
)


def dimension(name: str) -> Dimension:
    """A condition, a choice, or a router's parameter as ``ROUTER.NAME``."""
    own = Dimension(name, str, name.rpartition(".")[2] + " = {}", "default")
    return CONDITIONS.get(name) or _CHOICES.get(name, own)


def values_of(outcome: Outcome) -> dict[str, Any]:
    """A setting, with each of its router's given parameters as a dimension of its own."""
    setting = outcome.setting
    pairs = (pair.split("=", 1) for pair in filter(None, setting["parameters"].split(",")))
    own = {f"{setting['router']}.{name}": value for name, value in pairs}
    return {name: setting[name] for name in (*CONDITIONS, *_CHOICES)} | own


def value_text(name: str, value: object) -> str:
    return dimension(name).unset if value is None else dimension(name).value(value)


def phrases(outcome: Outcome, names: Iterable[str]) -> list[str]:
    """Describes those of some dimensions that apply to a setting."""
    values = values_of(outcome)
    texts = {name: value_text(name, values[name]) for name in names if name in values}
    return [dimension(name).phrase.format(text) for name, text in texts.items() if text]


def grouped(outcomes: Iterable[Outcome], key: Callable[[Outcome], object]) -> list[list[Outcome]]:
    groups: dict[object, list[Outcome]] = {}
    for outcome in outcomes:
        groups.setdefault(key(outcome), []).append(outcome)
    return list(groups.values())


@dataclass(frozen=True)
class Grid:
    """Settings whose run k has the same cohort and workload, even under different names."""

    outcomes: Sequence[Outcome]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(outcome.setting["traffic"] for outcome in self.outcomes))

    @cached_property
    def swept(self) -> list[str]:
        """The conditions that vary, and the choices that vary for some router."""
        routers = grouped(self.outcomes, lambda outcome: outcome.setting["router"])
        choices = (name for own in routers for name in _varying(own) if name not in CONDITIONS)
        conditions = (name for name in _varying(self.outcomes) if name in CONDITIONS)
        return [*conditions, *dict.fromkeys(choices)]

    def alike(self, but: str = "") -> list[list[Outcome]]:
        """Groups the settings by their conditions, but for one."""
        return grouped(self.outcomes, lambda o: tuple(o.setting[n] for n in CONDITIONS if n != but))

    def conditions(self, outcome: Outcome, but: str = "") -> str:
        """Names a setting's conditions, as far as they vary."""
        return ", ".join(phrases(outcome, (n for n in self.swept if n in CONDITIONS and n != but)))

    def contender(self, outcome: Outcome, but: str = "") -> str:
        """Names a router with the choices that tell it from its other settings."""
        router = outcome.setting["router"]
        names = [name for name in self._telling[router] if name != but]
        choices = ", ".join(phrases(outcome, names))
        return f"{router} ({choices})" if choices else str(router)

    @cached_property
    def _telling(self) -> dict[str, list[str]]:
        routers = grouped(self.outcomes, lambda outcome: outcome.setting["router"])
        return {
            own[0].setting["router"]: [name for name in _varying(own) if name not in CONDITIONS]
            for own in routers
        }


def _varying(outcomes: Sequence[Outcome]) -> list[str]:
    """A drop policy that merely does not apply to some settings does not vary."""
    settings = list(map(values_of, outcomes))
    names = dict.fromkeys(name for setting in settings for name in setting)
    ignored = {name: {None} if name == "drop_policy" else set() for name in names}
    return [n for n in names if len({setting.get(n) for setting in settings} - ignored[n]) > 1]


def sort_into_grids(stages: Iterable[Sequence[Outcome]]) -> list[Grid]:
    """Joins stages that share their runs, unless they repeat a setting or differ on a router."""
    grids: list[list[Outcome]] = []
    for outcomes in stages:
        home = next((grid for grid in grids if _fit(grid, outcomes)), None)
        if home is None:
            grids.append(list(outcomes))
        else:
            home += outcomes
    return list(map(Grid, grids))


def _fit(grid: Sequence[Outcome], new: Sequence[Outcome]) -> bool:
    def runs(outcome: Outcome) -> list[object]:
        file = outcome.stage.recipe.inputs.get(outcome.given["messages"])
        return [file, *(outcome.given.get(name) for name in _SAME_RUNS)]

    def identity(outcome: Outcome) -> object:
        return outcome.setting["router"], *values_of(outcome).items()

    code = new[0].given["router_hashes"]
    known = (item for outcome in grid for item in outcome.given["router_hashes"].items())
    return (
        runs(grid[0]) == runs(new[0])
        and all(code.get(name, hashes) == hashes for name, hashes in known)
        and set(map(identity, grid)).isdisjoint(map(identity, new))
    )
