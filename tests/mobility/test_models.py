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


@pytest.mark.parametrize(("speed", "range_m"), [((5, 10), 20), ((25, 50), 80), ((25, 50), 500)])
def test_links_against_every_pair_at_every_step(speed, range_m):
    tracks = waypoint_world(25, 400, speed, seed=1)
    near = np.linalg.norm(tracks[:, :, None] - tracks[:, None], axis=3) <= range_m
    expected = {(a, b, t) for t, a, b in np.argwhere(near).tolist() if a < b}
    runs = links_at_steps(tracks, range_m).rows()
    assert sorted((a, b, t) for a, b, s, e in runs for t in range(int(s), int(e) + 1)) == sorted(
        expected
    )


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
