"""A synthetic cab fleet in an imaginary city on the open Atlantic, whose clocks show UTC.

Cabs work shifts from a depot. They drive along a grid of streets between fares, most of which lie
downtown, and queue at the depot and the airport. Their receivers report about once a minute, with
noise and dropouts.
"""

import math

import numpy as np
import polars as pl

from spraytrace.basics.arrays import Floats
from spraytrace.basics.earth import RADIUS_M
from spraytrace.basics.units import DAY_S, HOUR_S

START_UNIX_S = 1_577_836_800  # 2020-01-01 00:00 UTC.

_CENTRE_DEG = (33.0, -40.0)
_BLOCK_M, _HALF_CITY_M = 150.0, 4500.0
_DEPOT, _AIRPORT = np.array([1800.0, -2400.0]), np.array([3000.0, -9000.0])
_NOISE_M = 5.0
_DAYS_OFF = 0.04


def drive_cab(duration_s: float, rng: np.random.Generator) -> pl.DataFrame:
    """Generates a cab's log, newest first: ``lat``, ``lon``, ``occupied`` and Unix ``t``."""
    usual_start_h = rng.normal(6, 1.5) if rng.random() < 0.7 else rng.normal(15, 1.5)
    shifts = []
    for day in range(-1, math.ceil(duration_s / DAY_S)):
        start_s = day * DAY_S + (usual_start_h + rng.uniform(-1, 1)) * HOUR_S
        fixes = _sample(*_route(rng.uniform(9, 17) * HOUR_S, rng), rng)
        fixes[:, 0] += round(start_s)
        shifts.append(fixes if rng.random() > _DAYS_OFF else fixes[:0])
    t, east, north, occupied = np.concatenate(shifts).T
    lat, lon = _CENTRE_DEG
    log = pl.DataFrame(
        {
            "lat": lat + np.degrees(north / RADIUS_M),
            "lon": lon + np.degrees(east / RADIUS_M) / math.cos(math.radians(lat)),
            "occupied": occupied.astype(np.uint8),
            "t": START_UNIX_S + t.astype(np.int64),
        }
    )
    return log.filter((t >= 0) & (t < duration_s)).reverse()


def _route(shift_s: float, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """The times, positions and occupancy at which a shift turns, stops or starts."""
    trips = int(shift_s / 300)
    spread_m = rng.choice([700.0, 2500.0], (trips, 1), p=[0.6, 0.4])
    stops = np.clip(rng.normal(0, spread_m, (trips, 2)), -_HALF_CITY_M, _HALF_CITY_M)
    stops = np.round(stops / _BLOCK_M) * _BLOCK_M
    waits_s = rng.exponential(60, trips)
    to_airport = rng.random(trips) < 0.03
    stops[to_airport] = _AIRPORT + rng.uniform(-60, 60, (to_airport.sum(), 2))
    waits_s[to_airport] = rng.uniform(600, 2400, to_airport.sum())
    speeds = rng.uniform(5, 10, trips)

    legs_s = np.abs(np.diff(stops, axis=0, prepend=[_DEPOT])).sum(axis=1) / speeds + waits_s
    last = int(np.searchsorted(np.cumsum(legs_s), shift_s))
    stops, waits_s, speeds = stops[: last + 1], waits_s[: last + 1], speeds[: last + 1]
    stops[[0, -1]] = _DEPOT + rng.uniform(-40, 40, (2, 2))
    waits_s[[0, -1]] = rng.uniform(120, 600, 2)

    # Each trip runs along one street, turns once, arrives and waits.
    origins = np.vstack([stops[:1], stops[:-1]])
    corners = np.where(rng.random((len(stops), 1)) < 0.5, [True, False], [False, True])
    places = np.stack([np.where(corners, stops, origins), stops, stops], axis=1).reshape(-1, 2)
    seconds = np.abs(np.diff(places, axis=0, prepend=stops[:1])).sum(axis=1) / speeds.repeat(3)
    seconds[2::3] = waits_s
    return np.cumsum(seconds), places, (np.arange(len(stops), dtype=np.float64) % 2).repeat(3)


def _sample(times: Floats, places: Floats, occupied: Floats, rng: np.random.Generator) -> Floats:
    """What the receiver reports: rows of time, east, north and occupancy."""
    count = int(times[-1] / 45) + 1
    dropouts_s = (rng.random(count) < 0.01) * rng.integers(120, 900, count)
    t = np.cumsum(rng.integers(45, 76, count) + dropouts_s)
    t = t[t <= times[-1]]
    east, north = (np.interp(t, times, axis) + rng.normal(0, _NOISE_M, len(t)) for axis in places.T)
    return np.column_stack([t, east, north, occupied[np.searchsorted(times, t)]])
