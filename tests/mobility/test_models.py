import numpy as np
import pytest

import spraytrace
from spraytrace.mobility.waypoint import links_at_steps, waypoint_world
from tests.helpers import rows_of


@pytest.mark.parametrize("speed", [(5, 10), (25, 50)])
def test_waypoint_steps_are_uniform_except_on_arrival(speed):
    tracks = waypoint_world(50, 2000, speed, seed=0)
    steps = np.linalg.norm(np.diff(tracks, axis=0), axis=2).ravel()
    assert tracks.min() >= 0
    assert tracks.max() <= 1000
    assert steps.max() <= speed[1] + 1e-9
    assert np.mean(steps < speed[0]) < speed[0] / 400
    full = steps[steps >= speed[0]]
    assert np.quantile(full, [0.25, 0.5, 0.75]) == pytest.approx(
        np.linspace(*speed, 5)[1:4], rel=0.02
    )


def test_waypoint_nodes_go_straight_from_one_uniform_point_to_the_next():
    tracks = waypoint_world(400, 1000, (25, 50), seed=0)
    moves = np.diff(tracks @ [1, 1j], axis=0)
    turns = abs(np.angle(moves[1:] / moves[:-1])) > 1e-6
    # Two uniform points of a unit square are 0.5214 apart on average.
    assert abs(moves).sum() / turns.sum() == pytest.approx(521.4, rel=0.02)
    # Each tolerance is four standard errors of a median.
    for points, error_m in ((tracks[0], 100), (tracks[1:-1][turns], 12)):
        for axis in points.T:
            assert np.quantile(axis, [0.1, 0.5, 0.9]) == pytest.approx([100, 500, 900], abs=error_m)


def test_each_waypoint_world_is_a_fresh_one():
    first, again, second = (waypoint_world(3, 5, (5, 10), 0, world) for world in (0, 0, 1))
    assert (first == again).all()
    assert (first != second).all()


@pytest.mark.parametrize(("speed", "range_m"), [((5, 10), 20), ((25, 50), 80), ((25, 50), 500)])
def test_links_against_every_pair_at_every_step(speed, range_m):
    tracks = waypoint_world(25, 400, speed, seed=1)
    near = np.linalg.norm(tracks[:, :, None] - tracks[:, None], axis=3) <= range_m
    expected = {(a, b, t) for t, a, b in np.argwhere(near).tolist() if a < b}
    runs = links_at_steps(tracks, range_m).rows()
    assert sorted((a, b, t) for a, b, s, e in runs for t in range(int(s), int(e) + 1)) == sorted(
        expected
    )
    assert not any((a, b, end + 1) in expected for a, b, _, end in runs), "a run is cut in two"


@pytest.mark.parametrize("place", [(5, 0), (3, 4)])
def test_links_include_a_pair_at_exactly_the_range(place):
    assert links_at_steps(np.array([[(0, 0), place]], float), 5.0).rows() == [(0, 1, 0, 0)]


@pytest.mark.parametrize(
    ("model", "view"), [("cabs", "fixes"), ("waypoint", "fixes"), ("poisson", "contacts")]
)
def test_a_seed_decides_a_synthetic_trace(tmp_path, model, view):
    duration = 50 if model == "waypoint" else "2d"
    traces = []
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        assert spraytrace.simulate(
            model, tmp_path / name, nodes=5, duration=duration, seed=seed
        ).synthetic
        traces.append(rows_of(tmp_path / name, view))
    assert traces[0].equals(traces[1])
    assert not traces[0].equals(traces[2])


def test_cab_logs_stay_labelled_when_ingested_elsewhere(fleet, tmp_path):
    trace = spraytrace.ingest_trace(next(fleet.glob("tables/trace-*/logs")), tmp_path / "again")
    assert (trace.format, trace.synthetic, trace.rejected) == ("cabspotting", True, {})


def test_cabs_work_shifts_and_drop_out(fleet):
    gaps = spraytrace.query(fleet, "SELECT t_end - t_start AS s FROM gaps")["s"]
    assert (gaps > 4 * 3600).sum() >= 14
    assert (gaps < 1000).sum() > 100
    assert spraytrace.describe(fleet).trace.impossible_legs == 0


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        ("buses", {}, "'cabs', 'waypoint' or 'poisson'"),
        ("cabs", {"rate": 1}, "--rate has no meaning"),
        ("cabs", {"nodes": 1}, "--nodes"),
        ("cabs", {"nodes": 2, "duration": 1}, "longer --duration"),
        ("poisson", {"rate": 100}, "the limit is"),
        ("poisson", {"rate": "1e-30"}, "No pair met"),
    ],
)
def test_a_mistake_leaves_no_study(study, model, settings, message):
    with pytest.raises(spraytrace.SpraytraceError, match=message):
        spraytrace.simulate(model, study, **settings)
    assert not study.exists()
