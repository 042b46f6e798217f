"""Decides which column plays which role, and refuses where two could."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from spraytrace.basics.arrays import Floats
from spraytrace.basics.errors import SpraytraceError, did_you_mean
from spraytrace.basics.units import listed
from spraytrace.ingest.parsing.cells import is_absent, to_numbers, to_text
from spraytrace.ingest.tables.column_names import candidates, find_column, is_measure, words_of

FILE_IS_NODE = "@file"

_CLOCK_ONLY = r"(?i)^[0-9]{1,2}:[0-9]{2}[0-9:.,]*\s*(?:[ap]m|z|[+-][0-9:]+)?$"
_LARGEST_CLOCK = 240_000
_MEANING = {
    "lat": "latitude",
    "lon": "longitude",
    "a": "first node",
    "b": "second node",
}


def assign_roles(
    names: Sequence[str], sample: pl.DataFrame, given: Mapping[str, str], file: str
) -> dict[str, int]:
    """The column of each role. ``sample`` has the first rows, with a column for each name."""
    return _Roles(names, sample, given, file).assign()


class _Roles:
    def __init__(
        self, names: Sequence[str], sample: pl.DataFrame, given: Mapping[str, str], file: str
    ) -> None:
        self._names, self._cells, self._file = names, sample.get_columns(), file
        self._file_is_node = given.get("node") == FILE_IS_NODE
        self._roles = {
            role: self._named(name)
            for role, name in given.items()
            if (role, name) != ("node", FILE_IS_NODE)
        }
        if len(set(self._roles.values())) < len(self._roles):
            raise SpraytraceError("--columns: a column can have only one role.")

    def assign(self) -> dict[str, int]:
        if self._holds_contacts():
            self._require("a", "b", "start")
            self._require("end" if self._has_end() else "duration")
            return self._only("a", "b", "start", "end" if "end" in self._roles else "duration")
        place = self._place()
        self._time()
        self._pick("occupied")
        if not self._file_is_node and "node" not in self._roles:
            self._node()
        return self._only("node", "date", "time", *place, "occupied")

    def _only(self, *roles: str) -> dict[str, int]:
        return {role: self._roles[role] for role in roles if role in self._roles}

    def _named(self, name: str) -> int:
        if (index := find_column(name, self._names)) is None:
            raise SpraytraceError(
                f"--columns: {self._file} has no column {name!r}.{did_you_mean(name, self._names)} "
                f"Its columns are {listed(self._names, 20)}."
            )
        return index

    def _ranks(self, role: str) -> list[list[int]]:
        """The free columns that could play a role, by rank."""
        taken = set(self._roles.values())
        return [[i for i in rank if i not in taken] for rank in candidates(role, self._names)]

    def _has(self, *roles: str) -> bool:
        return all(role in self._roles or any(self._ranks(role)) for role in roles)

    def _has_end(self) -> bool:
        return "end" in self._roles or ("duration" not in self._roles and not self._by_duration())

    def _by_duration(self) -> bool:
        return self._has("duration") and not self._has("end")

    def _holds_contacts(self) -> bool:
        if self._roles.keys() & {"a", "b", "start", "end", "duration"}:
            return True
        has_place = self._has("lat", "lon") or self._has("x", "y") or self._has("point")
        timed = "time" in self._roles or self._ranks("time")[0]
        return self._has("a", "b", "start") and not (has_place and timed)

    def _pick(self, role: str, ranks: list[list[int]] | None = None) -> bool:
        if role in self._roles:
            return True
        for rank in self._ranks(role) if ranks is None else ranks:
            if len(rank) > 1:
                rank = [i for i in rank if not is_absent(self._cells[i]).all()] or rank[:1]
            if any(not self._cells[i].equals(self._cells[rank[0]]) for i in rank[1:]):
                raise self._ambiguous(role, rank)
            if rank:
                self._roles[role] = rank[0]
                return True
        return False

    def _require(self, *roles: str) -> None:
        for role in roles:
            if not self._pick(role):
                raise SpraytraceError(
                    f"{self._file} has no column for the {_MEANING.get(role, role)}. Name it with "
                    f"--columns {role}=NAME. Its columns are {listed(self._names, 20)}."
                )

    def _ambiguous(self, role: str, columns: Sequence[int], *others: str) -> SpraytraceError:
        names = [self._names[i] for i in columns]
        # A name that comes twice, or has a comma, can only be given by its number.
        keys = [
            name if self._names.count(name) == 1 and name and "," not in name else str(i + 1)
            for i, name in zip(columns, names, strict=True)
        ]
        choices = " or ".join([*map(repr, names), *("the file as a whole" for _ in others)])
        flags = " or ".join(f"--columns {role}={key}" for key in [*keys, *others])
        return SpraytraceError(
            f"{self._file}: the {_MEANING.get(role, role)} is ambiguous: it may be {choices}. "
            f"Give {flags}."
        )

    def _place(self) -> tuple[str, ...]:
        places = (("lat", "lon"), ("point",), ("x", "y"))
        chosen = next((p for p in places if self._roles.keys() & set(p)), None)
        place = chosen or max(places, key=lambda p: sum(map(self._has, p)) / len(p))
        self._require(*place)
        if place == ("x", "y") and not chosen:
            self._refuse_degrees()
        return place

    def _refuse_degrees(self) -> None:
        """Refuses x and y that may be degrees, since GIS programs call longitude x."""
        x, y = (to_numbers(self._cells[self._roles[axis]]).drop_nulls() for axis in "xy")
        if all(_could_be_degrees(axis.filter(axis != 0).to_numpy()) for axis in (x, y)):
            first, second = (self._names[self._roles[axis]] for axis in "xy")
            raise SpraytraceError(
                f"{self._file}: {first!r} and {second!r} are ambiguous: they may be degrees or "
                f"metres. Give --columns lon={first},lat={second} or --columns x={first},"
                f"y={second}."
            )

    def _time(self) -> None:
        """A time of day goes with a date, and yields to a column that has both."""
        chosen = "time" in self._roles
        ranks = [[i for i in rank if not self._clock_only(i)] for rank in self._ranks("time")]
        if "date" in self._roles or not (ranks[0] and self._pick("time", ranks)):
            clocks = [[i for i in rank if self._clock_only(i)] for rank in self._ranks("time")]
            self._pick("time", clocks)
        self._require("time")
        if self._clock_only(self._roles["time"]):
            self._require("date")
        elif not chosen and "date" not in self._roles:
            self._refuse_time_of_day()

    def _refuse_time_of_day(self) -> None:
        """Refuses a time like 130500 beside a date: it may be 13:05:00 or seconds."""
        time, dates = self._roles["time"], self._ranks("date")[0]
        if dates and (to_numbers(self._cells[time]).abs() < _LARGEST_CLOCK).mean() == 1:
            raise SpraytraceError(
                f"{self._file}: {self._names[time]!r} is ambiguous beside "
                f"{self._names[dates[0]]!r}. If it counts seconds through the whole trace, give "
                f"--columns time={self._names[time]}. If it is the time of day, "
                "write it as 13:05:00."
            )

    def _clock_only(self, column: int) -> bool:
        cells = to_text(self._cells[column].drop_nulls().head(100))
        return 2 * cells.str.contains(_CLOCK_ONLY).sum() > len(cells)

    def _node(self) -> None:
        named, vague = (
            [i for i in rank if not is_absent(self._cells[i]).all()] for rank in self._ranks("node")
        )
        keys = [i for i in vague if self._is_row_key(i)]
        vague = [i for i in vague if i not in keys]
        if self._pick("node", [named]):
            node = self._roles["node"]
            rivals = [i for i in vague if words_of(self._names[i]) == ("id",)]
            if rivals and not self._groups_alike(node, rivals[0]):
                raise self._ambiguous("node", [node, *rivals])
        elif vague:
            if not all(self._groups_alike(vague[0], other) for other in vague[1:]):
                raise self._ambiguous("node", vague)
            self._roles["node"] = min(vague, key=lambda i: (len(self._names[i]), self._names[i]))
        elif keys and len(keys) == 1 and self._distinct(self._roles["time"]) == 1:
            self._roles["node"] = keys[0]
        elif suspects := keys + [i for i in range(len(self._names)) if self._could_name(i)]:
            raise self._ambiguous("node", sorted(set(suspects))[:5], FILE_IS_NODE)
        elif empty := next(filter(None, self._ranks("node")), None):
            self._roles["node"] = empty[0]

    def _distinct(self, *columns: int) -> int:
        return pl.DataFrame({str(i): to_text(self._cells[i]) for i in columns}).n_unique()

    def _is_row_key(self, column: int) -> bool:
        """Whether none of its values comes at two times."""
        moment = [self._roles[role] for role in ("date", "time") if role in self._roles]
        return self._distinct(column) == self._distinct(column, *moment)

    def _groups_alike(self, first: int, second: int) -> bool:
        return self._distinct(first) == self._distinct(second) == self._distinct(first, second)

    def _could_name(self, column: int) -> bool:
        """Whether a column of an unknown name sorts the rows into groups."""
        if column in self._roles.values() or is_measure(self._names[column]):
            return False
        cells = self._cells[column]
        fractional = (to_numbers(cells) % 1 != 0).any()
        return not fractional and self._distinct(column) > 1 and not self._is_row_key(column)


def _could_be_degrees(values: Floats) -> bool:
    if not len(values):
        return False
    low, high = np.quantile(values, [0.05, 0.95])
    return bool(max(-low, high) <= 180 and high - low < 10 and (values.round(1) != values).any())
