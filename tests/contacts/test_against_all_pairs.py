"""Random fleets, in awkward places, against the all-pairs search."""

import math
import tempfile
import warnings
from itertools import pairwise
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spraytrace
from spraytrace.contacts import partition_bounds, solver
from tests.contacts.all_pairs import all_contacts, ecef
from tests.helpers import planar_study, write_cabs

PLACES = {
    "city": lambda e, n: (37.7 + n / 111e3, -122.4 + e / 88e3),
    "180th meridian": lambda e, n: (-16 + n / 111e3, (360 + e / 107e3) % 360 - 180),
    "north pole": lambda e, n: (90 - math.hypot(e, n) / 111.7e3, math.degrees(math.atan2(n, e))),
    "south pole": lambda e, n: (math.hypot(e, n) / 111.7e3 - 90, math.degrees(math.atan2(n, e))),
}
# A lattice of 10 m and 30 s makes parked nodes, grazing passes and shared instants common.
METRES = st.one_of(st.integers(-4, 4).map(lambda k: 10.0 * k), st.floats(-150, 150, width=32))
STEPS = st.sampled_from([1, 7, 30, 30, 60, 60, 120, 121, 300])


@st.composite
def track(draw):
    fixes = [(draw(st.sampled_from([0, 0, 13, 30, 60])), draw(METRES), draw(METRES))]
    for index in range(draw(st.integers(1, 9))):
        t, east, north = fixes[-1]
        move = draw(st.sampled_from(["park", "park", "drive", "drive", "drive", "creep", "jump"]))
        if move == "drive":
            east, north = draw(METRES), draw(METRES)
        elif move == "creep":
            east += draw(st.floats(-3, 3, width=16))
        elif move == "jump":
            east, north = draw(st.sampled_from([-9e4, 4e3, 1.4e6])), draw(METRES)
        fixes.append((t + (draw(STEPS) if index else 60), east, north))
    return fixes


# An example costs the same whatever its size, so large fleets test the most pairs in the time.
FLEETS = st.lists(track(), min_size=5, max_size=9).map(
    lambda ts: dict(zip("abcdefghi", ts, strict=False))
)
RANGES = st.lists(st.sampled_from([5, 20, 20, 80, 5000]), min_size=1, max_size=2, unique=True)
# How many segments a partition holds, and whether it is treated as crowded.
TUNING = st.tuples(st.sampled_from([7, 1 << 17]), st.sampled_from([0, math.inf]))


def derived(study, ranges, tuning):
    with (
        patch.object(partition_bounds, "SEGMENTS_PER_PARTITION", tuning[0]),
        patch.object(solver, "MIN_CROWDING", tuning[1]),
        patch.object(solver, "MIN_BOXES_PER_PART", 1),
        patch.object(solver, "MAX_UNSETTLED_SHARE", 1),
    ):
        spraytrace.derive_contacts(study, ranges)
    return spraytrace.query(study, "FROM contacts ORDER BY ALL")


def covers(outer, inner):
    """Whether each inner contact lies within one outer contact."""
    return all(
        any(low - 2e-6 <= start and end <= high + 2e-6 for low, high in outer.get(pair, []))
        for pair, intervals in inner.items()
        for start, end in intervals
        if end - start > 1e-7
    )


def check(contacts, tracks, ranges, place, origin_s):
    """A grazing pass is ill-conditioned, so the result must lie between those of two ranges that
    differ from the true one by a micrometre.
    """
    for range_m in ranges:
        found = {}
        for a, b, start, end in contacts.filter(range_m=range_m)[
            "a", "b", "t_start", "t_end"
        ].rows():
            assert a < b
            assert start < end
            found.setdefault((a, b), []).append((start + origin_s, end + origin_s))
        assert all(q[0] - p[1] > 0.9e-6 for pair in found.values() for p, q in pairwise(pair))
        assert covers(found, all_contacts(tracks, range_m - 1e-6, place=place))
        assert covers(all_contacts(tracks, range_m + 1e-6, place=place), found)


@pytest.fixture(autouse=True)
def _sparse_fleets_are_fine():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", spraytrace.SpraytraceWarning)
        yield


def fewer(share):
    return settings(max_examples=int(settings().max_examples * share))


@pytest.mark.parametrize("place", PLACES)
@fewer(0.07)
@given(FLEETS, RANGES, TUNING)
def test_on_the_globe(place, fleet, ranges, tuning):
    tracks = {n: [(t, *PLACES[place](e, no)) for t, e, no in fixes] for n, fixes in fleet.items()}
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study")
        spraytrace.ingest_trace(write_cabs(Path(folder, "logs"), tracks), study)
        origin_s = min(fixes[0][0] for fixes in tracks.values())
        check(derived(study, ranges, tuning), tracks, ranges, ecef, origin_s)


@fewer(0.14)
@given(FLEETS, RANGES, TUNING)
def test_on_a_plane(fleet, ranges, tuning):
    with tempfile.TemporaryDirectory() as folder:
        study = planar_study(Path(folder, "study"), fleet)
        check(derived(study, ranges, tuning), fleet, ranges, lambda x, y: (x, y, 0), 0)


@fewer(0.06)
@given(FLEETS)
def test_no_digit_depends_on_partitions_crowding_or_other_ranges(fleet):
    with tempfile.TemporaryDirectory() as folder:
        plain = derived(planar_study(Path(folder, "one"), fleet), [20], (1 << 17, math.inf))
        other = derived(planar_study(Path(folder, "two"), fleet), [20, 300], (6, 0))
        assert plain.equals(other.filter(range_m=20))


def depot(seed):
    """Nodes that jitter or stand, well in range, well out and at the edge. Some pause or leave."""
    rng, fleet = np.random.default_rng(seed), {}
    for node in range(16):
        t = rng.integers(60) + np.cumsum(
            rng.choice([30, 60, 60.5, 200], 90, p=[0.3, 0.5, 0.18, 0.02])
        )
        home = rng.choice([0, 3, 19.99, 22, 70], 2, p=[0.5, 0.2, 0.1, 0.1, 0.1])
        places = home + rng.normal(0, rng.choice([0, 0.01, 1]), (len(t), 2))
        places[rng.random(len(t)) < 0.02] += 400
        fleet[f"n{node}"] = [(float(a), *map(float, b)) for a, b in zip(t, places, strict=True)]
    return fleet


@pytest.mark.parametrize(("seed", "ranges"), [(0, [20]), (1, [20]), (2, [5, 20, 80])])
def test_settling_stays_changes_no_digit(tmp_path, seed, ranges):
    fleet = depot(seed)
    plain = derived(planar_study(tmp_path / "plain", fleet), ranges, (1 << 17, math.inf))
    settled = derived(planar_study(tmp_path / "settled", fleet), ranges, (500, 0))
    assert len(plain) > 100
    assert settled.equals(plain)


@pytest.mark.parametrize(
    ("start_s", "step_s", "scale"),
    [(1.7e9 + 0.1, 0.01, 0.001), (-10.25, 1, 1), (-1000.25, 97.3, 1), (1.7e9, 60, 300)],
)
def test_no_pair_is_lost_at_any_scale(tmp_path, start_s, step_s, scale):
    """Legs from a crawl to many cells, so that boxes take every shape and fill their fields."""
    rng, fleet = np.random.default_rng(0), {}
    for node in range(12):
        t = start_s + np.cumsum(rng.uniform(0.2, 1.2, 25)) * step_s
        reach = rng.choice([2, 60, 3000], (len(t), 1), p=[0.3, 0.65, 0.05])
        places = (5e3 + rng.normal(0, reach, (len(t), 2))) * scale
        fleet[f"n{node}"] = [(float(a), *map(float, b)) for a, b in zip(t, places, strict=True)]
    ranges = [20 * scale]
    found = derived(planar_study(tmp_path / "study", fleet), ranges, (100, math.inf))
    wide = derived(
        planar_study(tmp_path / "wide", fleet), [*ranges, 1e5 * scale], (1 << 17, math.inf)
    )
    assert len(found) > 100
    assert found.equals(wide.filter(range_m=ranges[0]))
