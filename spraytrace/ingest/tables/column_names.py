"""What columns are called. A role has ranks of patterns, and the first rank that fits wins."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

_THING = (
    "node|vehicle|veh|taxi|cab|car|bus|truck|ship|vessel|device|user|person|participant|agent|"
    "object|unit|tracker|animal|individual|tag|driver|bike|drone|phone|host|entity"
)
_KEY = "id|no|nr|number|ref|identifier|localidentifier"
_CLOCK = "(?:time|timestamp|datetime|date|t|ts)?"
_UNITS = {
    **dict.fromkeys(["ms", "msec", "millis", "milliseconds"], "ms"),
    **dict.fromkeys(["us", "μs", "micros", "microseconds"], "us"),
    **dict.fromkeys(["ns", "nanos", "nanoseconds"], "ns"),
    **dict.fromkeys(["min", "mins", "minutes"], "min"),
    **dict.fromkeys(["h", "hours"], "h"),
}
_QUALIFIERS = {*_UNITS, "s", "sec", "secs", "seconds", "m", "deg", "degrees", "dd", "utc", "gmt"}
_PARTY = f"(?:{_THING}|id|)(?:id)?"

_RANKS = {
    "node": (
        f"(?:{_THING})(?:{_KEY})?|id(?:{_THING})|mmsi|uid|icao24|imei|(?:licen[cs]e)?plate",
        f"id|name|ident|(?:{_THING})name|callsign|imo|tid|(?:traj|trajectory|track|trip)(?:{_KEY})?",
    ),
    "time": (
        "t|ts|time|timestamp|(?:base|utc|gps|local)?datetime(?:local)?|(?:unix|epoch|utc|gps|local)"
        "(?:time|timestamp)?|(?:tracked|recorded)at(?:time)?|timestep(?:time)?|seconds",
        ".*(?:time|timestamp)|(?:time|timestamp).*|when|date",
    ),
    "date": ("(?:utc|gps|local)?date|day",),
    "lat": ("lat|latitude", ".*(?:lat|latitude)|latitud.*"),
    "lon": ("lon|lng|long|longitude", ".*(?:lon|lng|long|longitude)|longitud.*"),
    "x": ("x|(?:pos|position|coord|vehicle)x|x(?:pos|position|coord)|easting",),
    "y": ("y|(?:pos|position|coord|vehicle)y|y(?:pos|position|coord)|northing",),
    "point": ("geometry|geom|thegeom|wkt|point", "position|location"),
    "occupied": ("occupied|occupancy",),
    "a": (f"{_PARTY}[a1i]|u|src|source|observer|from{_PARTY}(?<!from)", "from"),
    "b": (f"{_PARTY}[b2j]|v|dst|dest|destination|target|seen|peer|to{_PARTY}(?<!to)", "to"),
    "start": (f"{_CLOCK}(?:start|begin|onset|up){_CLOCK}|startedat", "first|firstseen|t0|from"),
    "end": (
        f"{_CLOCK}(?:end|stop|terminus|down){_CLOCK}|(?:ended|finished)at",
        "last|lastseen|t1|to",
    ),
    "duration": ("duration",),
}
_MEASURE = re.compile(
    "|index|row|unnamed.*|z|alt.*|ele.*|height|speed.*|velocity|sog|cog|course|heading|bearing|"
    "direction|.*accuracy|[hvp]dop|sat.*|battery.*|temp.*|dist.*|occup.*|status|mode|fix.*|.*rate"
)


@lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    """Splits a name into words, alike for ``BaseDateTime`` and ``base_date_time``."""
    name = unicodedata.normalize("NFKC", name[:100])
    return tuple(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def candidates(role: str, names: Sequence[str]) -> list[list[int]]:
    """For each rank, the columns whose name fits it."""
    keys = ["" if name.isdecimal() else _key(name) for name in names]
    return [[i for i, key in enumerate(keys) if re.fullmatch(p, key)] for p in _RANKS[role]]


def find_column(wanted: str, names: Sequence[str]) -> int | None:
    """The column that a user named, in any case or spacing, or gave by its number from 1."""
    if wanted in names:
        return names.index(wanted)
    squashed = ["".join(words_of(name)) for name in names]
    if (key := "".join(words_of(wanted))) and key in squashed:
        return squashed.index(key)
    by_number = wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(names)
    return int(wanted) - 1 if by_number else None


def roles_in(names: Sequence[str], given: Mapping[str, str]) -> set[str]:
    """The roles that a line would fill if it were the header."""
    named = {r for r, n in given.items() if not n.isdecimal() and find_column(n, names) is not None}
    return named | {role for role in _RANKS if any(candidates(role, names))}


def unit_of(name: str) -> str | None:
    """The unit of time that a name states, as ``time (ms)`` and ``t_us`` do."""
    return next((_UNITS[word] for word in words_of(name)[1:] if word in _UNITS), None)


def says_utc(name: str) -> bool:
    return not {"utc", "gmt"}.isdisjoint(words_of(name))


def is_measure(name: str) -> bool:
    """Whether a column holds what a receiver measures, and so cannot name a node."""
    return bool(_MEASURE.fullmatch(_key(name)))


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    words = words_of(re.sub(r"[(\[].*", "", name[:100]))
    return "".join(words[:1] + tuple(word for word in words[1:] if word not in _QUALIFIERS))
