"""Traffic against the ONE simulator, and against replay."""

import tarfile
from itertools import islice
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import spraytrace
from spraytrace.traffic.routers.registry import ROUTERS
from tests.helpers import VECTORS

MESSAGES = VECTORS / "routers-messages.csv"
TRANSFERS = {
    "direct": 48,
    "first-contact": 1314,
    "epidemic": 3425,
    "spray": 660,
    "prophet": 2131,
    "prophet-v2": 2108,
    "maxprop": 2346,
}


def test_every_delay_hop_count_and_total_of_the_one(network):
    units = ["prophet.unit=600s", "prophet-v2.unit=10min"]
    spraytrace.run_traffic(network, router=list(TRANSFERS), messages=MESSAGES, set=units)
    found = spraytrace.query(network, "SELECT router, message, delay, hops FROM messages")
    expected = pl.read_csv(VECTORS / "routers-expected.csv")
    assert_frame_equal(found, expected, check_dtypes=False, check_row_order=False, check_exact=True)
    totals = spraytrace.query(network, "SELECT router, relayed FROM traffic_runs")
    assert dict(totals.rows()) == TRANSFERS


def test_the_cab_day_is_close_to_the_one(real_data, study, tmp_path):
    cabs = {f"new_{cab}.txt" for cab in pl.read_csv(VECTORS / "cab-day-messages.csv")["source"]}
    with tarfile.open(real_data / "cabspotting" / "cabspottingdata.tar.gz", "r|gz") as archive:
        logs = (member for member in archive if Path(member.name).name in cabs)
        archive.extractall(tmp_path / "logs", islice(logs, len(cabs)), filter="data")
    spraytrace.ingest_trace(tmp_path / "logs", study, since="2008-05-19T10:00:00Z", days=1)
    assert spraytrace.derive_contacts(study, 80)["contacts"].item() == 8735
    expected = pl.read_csv(VECTORS / "cab-day-expected.csv")
    limits = {"buffer": "5MB,50MB", "ttl": "5h", "bitrate": "2Mbps"}
    limits["messages"] = VECTORS / "cab-day-messages.csv"
    quick = "direct,first-contact,epidemic,spray,prophet"
    spraytrace.run_traffic(study, router=quick, runs=4, **limits)
    spraytrace.run_traffic(study, router="maxprop", runs=1, name="slow", **limits)
    sql = """SELECT router, buffer, delivered_share, mean_delay, avg(relayed)
             FROM traffic_summary JOIN traffic_runs USING (router, buffer) GROUP BY ALL"""
    found = {row[:2]: row[2:] for row in spraytrace.query(study, sql).rows()}
    for one in expected.iter_rows(named=True):
        share, delay, relayed = found[one["router"], one["buffer"]]
        slack = 1.5 if one["router"] == "maxprop" else 1
        assert share == pytest.approx(one["delivered"] / one["created"], abs=0.02 * slack), one
        assert delay == pytest.approx(one["mean_delay"], rel=0.07 * slack), one
        assert relayed == pytest.approx(one["relayed"], rel=0.12 * slack), one


def _agrees_with_replay(study, tmp_path, routers, **options):
    """Each pair of a replay becomes a message, created when its recovery starts."""
    for name in routers:
        budget = {"budget": 5} if "spray" in name else {}
        timing = {"start": 9000, "created": 9000, "trials": 60, "w": 1}
        spraytrace.replay(study, protocol=name, name=name, **timing, **budget, **options)
    pairs = "SELECT DISTINCT trial AS message, created, source, collector, 1 AS size FROM trials"
    spraytrace.query(study, pairs).write_csv(tmp_path / "pairs.csv")
    spraytrace.run_traffic(
        study, router=routers, messages=tmp_path / "pairs.csv", budget=5, **options
    )
    return spraytrace.query(
        study,
        """SELECT router, trials.delay AS replayed, messages.delay, best_delay
           FROM trials JOIN messages ON protocol = router AND trial::TEXT = message""",
    )


def test_with_no_limits_delays_equal_those_of_replay(fleet, tmp_path):
    both = _agrees_with_replay(fleet, tmp_path, ["direct", "epidemic"], range_m=300)
    assert (len(both), both["delay"].count() > 60) == (120, True)
    assert both["delay"].equals(both["replayed"])
    flooded = both.filter(router="epidemic")
    assert flooded["best_delay"].equals(flooded["replayed"])


def test_sprays_equal_replay_where_no_order_is_left_to_chance(network, tmp_path):
    both = _agrees_with_replay(network, tmp_path, ["spray", "source-spray"])
    assert (len(both), both["delay"].count() > 60) == (120, True)
    assert both["delay"].equals(both["replayed"])


def test_each_built_in_router_does_the_same_compiled_and_in_plain_python(network):
    plain = [type(f"plain-{name}", (router,), {}) for name, router in ROUTERS.items()]
    limits = {"buffer": "4MB", "ttl": "1d", "bitrate": "50kbps", "interval": "2h", "runs": 1}
    spraytrace.run_traffic(network, router=[*ROUTERS, *plain], **limits)
    runs = spraytrace.query(network, "FROM traffic_runs ORDER BY setting").drop("setting", "router")
    assert_frame_equal(runs[: len(plain)], runs[len(plain) :], check_exact=True)
    assert runs["relayed"].n_unique() == len(plain)
