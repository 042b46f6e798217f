"""Watches the batches of a trace go by, and says at the end what looks wrong with the whole."""

from threading import Lock

import numpy as np

from spraytrace.basics.arrays import Floats, Records
from spraytrace.basics.errors import SpraytraceError, warn
from spraytrace.basics.units import DAY_S, format_duration
from spraytrace.ingest.log import IngestLog
from spraytrace.ingest.positions.legs import Legs
from spraytrace.ingest.selection import SUSPICIOUS_SILENCE_S, format_unix, window_error
from spraytrace.ingest.settings import ReadSettings

_SAMPLING_PAUSE = 10
"""A pause of up to this many gap limits is taken for slow sampling, not for time off."""
_PAUSES_SAMPLED = 1000


class TraceChecks:
    """Gathers what the checks of a whole trace need. Thread-safe; times are the source's."""

    def __init__(self) -> None:
        self._span = (np.inf, -np.inf)
        self._ends: list[tuple[float, int, int]] = []
        self._days: set[float] = set()
        self._segments = self._pauses = 0
        self._active_s = self._slow_s = 0.0
        self._pause_samples: list[Floats] = []
        self._slow_samples: list[Floats] = []
        self._lock = Lock()

    def see_fixes(self, rows: Records, since: float, until: float) -> None:
        if not len(rows):
            return
        t = rows["t"].copy()
        first, last = t.min(), t.max()
        inside = np.flatnonzero((t >= since) & (t < until))
        t = t[inside]
        ends = rows[inside[[t.argmin(), t.argmax()]]] if len(t) else rows[:0]
        day = np.floor(t / DAY_S)
        days = day[np.diff(day, prepend=np.inf) != 0]
        with self._lock:
            self._span = (min(self._span[0], first), max(self._span[1], last))
            self._ends += ends[["t", "file", "line"]].tolist()
            self._days.update(days.tolist())

    def see_legs(self, legs: Legs, settings: ReadSettings) -> None:
        gaps = legs.gaps["t_end"].to_numpy() - legs.gaps["t_start"].to_numpy()
        is_pause = gaps > settings.max_gap_s
        pauses, too_fast = gaps[is_pause], gaps[~is_pause]
        slow = pauses[pauses <= _SAMPLING_PAUSE * settings.max_gap_s]
        with self._lock:
            self._segments += len(legs.segments) + len(too_fast)
            self._pauses += len(pauses)
            self._active_s += float(legs.nodes["active_seconds"].sum()) + too_fast.sum()
            self._slow_s += slow.sum()
            self._pause_samples.append(pauses[:: len(pauses) // _PAUSES_SAMPLED + 1].copy())
            self._slow_samples.append(slow[:: len(slow) // _PAUSES_SAMPLED + 1].copy())

    def check_window(self, origin: float, any_inside: bool, *, absolute: bool) -> None:
        first, last = self._span
        if first > last:
            raise SpraytraceError("The logs hold no fixes.")
        if not any_inside or (absolute and origin < first - SUSPICIOUS_SILENCE_S):
            raise window_error(first, last, absolute=absolute)

    def warn_of_strays(self, log: IngestLog, *, absolute: bool) -> None:
        """Warns of a stray timestamp, which would move every start or horizon."""
        if absolute and (np.diff(sorted(self._days)) * DAY_S > SUSPICIOUS_SILENCE_S).any():
            first, last = (
                f"{format_unix(t)} ({log.files[file]}, line {line})"
                for t, file, line in (min(self._ends), max(self._ends))
            )
            warn(
                f"The trace runs from {first} to {last}, with over a year of silence between. "
                "If a timestamp is wrong, leave it out with --from or --days."
            )

    def warn_of_gaps(self, settings: ReadSettings) -> None:
        most_legs = self._pauses > self._segments
        if most_legs or (self._slow_s > self._active_s and 10 * self._pauses > self._segments):
            samples = self._pause_samples if most_legs else self._slow_samples
            typical_s = float(np.median(np.concatenate(samples)))
            warn(
                f"The gap limit of {format_duration(settings.max_gap_s)} discards most of the "
                f"trace, so the nodes are mostly inactive. Fixes are often "
                f"{format_duration(typical_s)} apart: try --max-gap {np.ceil(2 * typical_s):.0f}s."
            )
