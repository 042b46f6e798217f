"""Stations and named nodes as the collectors of replay, traffic, advice and one trial."""

from fractions import Fraction
from itertools import combinations

import numpy as np
import polars as pl
import pytest

import spraytrace
from benchmarks.calibration.poisson_fleets import is_alarm
from spraytrace import SpraytraceError, query, replay, run_traffic, run_trial, theory
from spraytrace.analysis.sweeps import load_sweeps
from spraytrace.analysis.traffic.grids import sort_into_grids
from spraytrace.analysis.traffic.outcomes import load_traffic
from spraytrace.report.claims.poisson import poisson_findings
from spraytrace.study.folder import Study
from tests.helpers import cli, events_study, planar_study, refused

LINKS = {
    "ideal": {},
    "slotted": {"link": "slotted", "step": "20s"},
    "limited": {"bitrate": "1Mbps", "object_size": "4MB"},
}
ACTIVE = (
    "EXISTS (FROM segments AS s WHERE s.node = source AND created BETWEEN s.t_start AND s.t_end)"
)


def names(study):
    return Study.open(study).nodes["node"].to_list()


@pytest.mark.parametrize("link", LINKS)
def test_one_named_collector_gives_the_rows_of_pairs_with_that_collector(served, tmp_path, link):
    *sources, collector = names(served)[::-1]
    pairs = tmp_path / "pairs.csv"
    pairs.write_text("source,collector\n" + "".join(f"{s},{collector}\n" for s in sources[::-1]))
    options = {"budget": "2,3", "w": "1,4", "start": "0,6h..30h", "range_m": 300, **LINKS[link]}
    replay(served, name="named", collector=collector, trials="all", **options)
    replay(served, name="listed", pairs=pairs, **options)
    found = query(served, "FROM trials ORDER BY ALL").partition_by("replay", include_key=False)
    assert found[0]["delay"].n_unique() > 20
    assert found[0].equals(found[1])


@pytest.mark.parametrize("link", [{}, {"link": "slotted", "step": 1}, LINKS["limited"]])
def test_pooled_packets_count_once(study, link):
    """The relay shows its one packet to both collectors. The second comes only with the source."""
    meetings = [("src", "relay", 0), ("relay", "A", 100), ("relay", "B", 200), ("src", "B", 300)]
    events_study(study, [(a, b, t, t + 50) for a, b, t in meetings])
    found = run_trial(study, source="src", collector="A,B", budget=1, w=2, **link)
    reads = [(t.sender, t.receiver, t.packets) for t in found.transfers if t.kind == "read"]
    assert reads == [("relay", "A", (1,)), ("src", "B", (0,))]
    assert found.delay == (316 if "bitrate" in link else 300)
    assert (found.collector, found.collectors) == ("A,B", ("A", "B"))
    assert run_trial(study, source="src", collector="A", budget=1, w=2, **link).delay is None


def test_direct_delivery_to_stations_waits_for_the_next_pass(served):
    options = {"protocol": "direct", "start": "5h", "created": "start", "range_m": 100}
    replay(served, collector="stations:2", **options)
    found = query(
        served,
        """SELECT source, collector, delay, (
            SELECT greatest(min(t_start) - 18000, 0) FROM station_contacts
            WHERE node = source AND range_m = 100 AND t_end >= 18000 AND station != 'S3'
        ) AS wait FROM trials ORDER BY trial""",
    )
    assert found["source"].to_list() == names(served)
    assert set(found["collector"]) == {"stations:2"}
    assert found["delay"].to_list() == pytest.approx(found["wait"].to_list())
    rate = query(served, "FROM collector_rates").row(0, named=True)
    assert (rate["trials"], rate["trials_met"]) == (14, 14)
    assert rate["fitted_rate"] == pytest.approx(1 / found["wait"].mean())
    (sweep,) = load_sweeps(Study.open(served), "default")
    assert sweep.design.covers == "sources"


@pytest.mark.parametrize("link", LINKS)
def test_a_trial_at_stations_is_that_of_the_replay_and_stations_hold_nothing(served, link):
    options = {"budget": 3, "w": 4, "start": "10h", "range_m": 300, **LINKS[link]}
    replay(served, collector="stations", **options)
    source, *stored = query(served, "SELECT source, delay, transmissions FROM trials").row(3)
    found = run_trial(served, source=source, collector="stations", **options)
    assert [found.delay, found.transmissions] == stored
    for transfer in found.transfers:
        assert (transfer.receiver in ("S1", "S2", "S3")) == (transfer.kind == "read")
        assert transfer.sender in names(served)
    read = [p for t in found.transfers if t.kind == "read" for p in t.packets]
    assert len(read) == len(set(read)) == 4


def test_the_terminal_shows_which_station_read(served):
    flags = ("--source", names(served)[0], "--budget", 2, "--w", 2)
    shown = cli("trial", served, "--collector", "stations", *flags).stdout
    assert any(f"S{n} (collector)" in shown for n in (1, 2, 3))
    refused(cli("trial", served, "--collector", "stations:4", *flags), "stations:1 to stations:3")
    refused(cli("trial", served, "--collector", "S9", *flags), "no node or station 'S9'")
    refused(
        cli("trial", served, "--collector", "S1", "--source", "S2", *flags[2:]), "only collects"
    )


def test_the_rate_to_the_stations_is_that_of_the_trials_own_sources_and_starts(served):
    options = {"created": "start", "start": "3h..40h", "active_sources": True, "range_m": 100}
    replay(served, collector="stations", budget=1, w=1, **options)
    sql = """SELECT count(delay) / sum(coalesce(delay, horizon)), (SELECT fitted_rate FROM
        collector_rates) FROM trials"""
    direct, fitted = query(served, sql).row(0)
    assert fitted == pytest.approx(direct)


@pytest.mark.usefixtures("quick_figures")
def test_one_vehicle_can_deliver_to_a_depot(study):
    planar_study(study, {"van": [(t, 0, 500 * (t % 200 > 0)) for t in range(0, 4001, 100)]})
    spraytrace.set_stations(study, pl.DataFrame({"x": [0], "y": [500]}))
    with pytest.warns(spraytrace.SpraytraceWarning, match="No two nodes"):
        spraytrace.derive_contacts(study, 50)
    assert replay(study, collector="stations", budget=1)["mean"].item() == pytest.approx(90)
    assert run_trial(study, source="van", collector="S1", budget=1, w=1).delay == pytest.approx(90)
    traffic = run_traffic(study, router="direct", collector="stations", runs=1)
    assert traffic["delivered_share"].item() > 0.9
    assert spraytrace.advise(study, collector="stations", deadline=200).budget == 1
    assert spraytrace.write_report(study).exists()


def test_a_trial_draws_the_cohort_that_a_replay_draws_around_its_collector(served):
    options = {"budget": 2, "w": 2, "range_m": 300, "cohort": 4, "collector": names(served)[1]}
    replay(served, **options)
    for source, delay in query(served, "SELECT source, delay FROM trials").rows():
        assert run_trial(served, source=source, **options).delay == delay


def test_cohorts_hold_the_named_collectors_and_all_others_are_sources(served):
    first, second, *_ = names(served)
    options = {"budget": 2, "w": 1, "range_m": 100, "cohort": 5, "cohorts": 3}
    replay(served, collector=[second, "S1", first], **options)
    members = query(served, "SELECT cohort, node FROM cohorts ORDER BY ALL")
    assert members.filter(pl.col("node").is_in([first, second])).height == 6
    sources = query(served, "SELECT cohort, source AS node FROM trials ORDER BY ALL")
    assert sources.equals(members.filter(~pl.col("node").is_in([first, second])))
    with pytest.raises(SpraytraceError, match="no node is left to be a source"):
        replay(served, budget=2, collector=names(served))


@pytest.mark.parametrize(
    "options",
    [
        {"collector": "stations", "start": "3h..40h", "created": "start", "trials": 300},
        {"collector": "stations", "start": "3h..40h", "created": "start", "trials": "all"},
        {"collector": "stations", "start": "9h,30h", "created": "start", "cohort": 9, "cohorts": 2},
        {"start": "20h", "created": "9h", "trials": 30},
        {"start": "3h..40h", "created": "start", "trials": 100},
    ],
    ids=range(5),
)
def test_active_sources_are_active_when_they_create(served, options):
    replay(served, budget=2, w="1,2", range_m=100, active_sources=True, name="on", **options)
    replay(served, budget=2, w=1, range_m=100, name="any", **options)
    sql = f"SELECT replay, bool_and({ACTIVE} AND source != collector) FROM trials GROUP BY replay"
    assert dict(query(served, sql).rows()) == {"on": True, "any": False}


def test_a_source_creates_in_proportion_to_its_active_time(study):
    def on_duty(*spans):
        return [(t, 0, 0) for start, end in spans for t in range(start, end + 1, 100)]

    planar_study(study, {"a": on_duty((0, 1000)), "b": on_duty((0, 500), (2000, 4500))})
    spraytrace.derive_contacts(study, 5)
    options = {"protocol": "direct", "active_sources": True, "created": "start"}
    replay(study, start="0..4000", trials=4000, **options)
    assert query(study, "SELECT avg((source = 'a')::INT) FROM trials").item() == pytest.approx(
        1000 / 3500, abs=0.02
    )
    with pytest.raises(SpraytraceError, match="no source is active at 25 min"):
        replay(study, start="1500", trials=1, **options)
    with pytest.raises(SpraytraceError, match="no source is active when any message of run"):
        run_traffic(study, router="direct", sources="a", interval=1200, active_sources=True)


def test_traffic_from_active_sources_is_not_paired_with_other_traffic(served):
    options = {"interval": "6h", "runs": 1, "range_m": 100, "collector": "stations"}
    run_traffic(served, router="direct", name="any", **options)
    run_traffic(served, router="spray", name="active", active_sources=True, **options)
    loaded = (load_traffic(Study.open(served), name) for name in ("any", "active"))
    assert len(sort_into_grids(loaded)) == 2


def test_imported_contacts_cannot_tell_who_is_active(study):
    with pytest.raises(SpraytraceError, match="do not tell when a node is active"):
        replay(events_study(study, [("a", "b", 0, 9)]), budget=1, trials=2, active_sources=True)


def test_traffic_and_replay_agree_at_stations(served):
    options = {"interval": "1h", "runs": 1, "range_m": 100, "log": True, "active_sources": True}
    run_traffic(served, router="direct,epidemic", collector="stations", **options)
    with spraytrace.connect(served) as sql:
        messages = sql.sql(f"SELECT *, {ACTIVE} AS active FROM messages").pl()
        log = sql.sql("SELECT event, node, peer FROM transfers WHERE peer IS NOT NULL").pl()
    assert set(messages["collector"]) == {"stations"}
    assert messages["active"].all()
    assert set(log.filter(event="deliver")["peer"]) == {"S1", "S2", "S3"}
    assert set(log["node"]) | set(log.filter(event="relay")["peer"]) <= set(names(served))
    flooded = messages.filter(router="epidemic", fate="delivered")
    assert flooded["delay"].to_list() == pytest.approx(flooded["best_delay"].to_list())
    for source, created, delay in messages.filter(router="direct")[5:8][
        "source", "created", "delay"
    ].rows():
        trial = {"budget": 1, "w": 1, "created": created, "range_m": 100}
        alone = run_trial(served, source=source, collector="stations", **trial)
        assert alone.delay == pytest.approx(delay)


def test_a_file_of_messages_may_be_for_the_stations_or_for_nodes_but_not_both(served, tmp_path):
    a, b, *_ = names(served)
    path = tmp_path / "messages.csv"
    path.write_text(f"message,created,source,collector,size\nM1,0,{a},stations,9\n")
    run_traffic(served, router="direct", messages=path, range_m=100)
    first = query(
        served, f"SELECT min(t_start) FROM station_contacts WHERE node = '{a}' AND range_m = 100"
    )
    assert query(served, "SELECT collector, delay FROM messages").rows() == [
        ("stations", first.item())
    ]
    path.write_text(path.read_text() + f"M2,0,{a},{b},9\n")
    with pytest.raises(SpraytraceError, match=r"line 3: .* address every message"):
        run_traffic(served, router="direct", messages=path)


def test_advice_at_stations_meets_its_share_in_a_replay(served):
    options = {"collector": "stations", "active_sources": True, "range_m": 100}
    advice = spraytrace.advise(
        served, deadline="2h", probability=0.5, from_creation=True, **options
    )
    assert (advice.collectors, advice.active_sources) == ("3 stations", True)
    best = advice.best
    span = {"start": f"0..{advice.split_s - 7200}", "created": "start", "trials": 4000}
    replay(served, budget=best.budget, w=best.w, **span, **options)
    share = query(served, "SELECT avg(coalesce(delay <= 7200, false)::INT) FROM trials").item()
    assert 0.5 <= best.search.probability < 0.95
    assert share == pytest.approx(best.search.probability, abs=0.04)
    assert best.search.low < best.search.probability - 0.02


@pytest.mark.parametrize("collectors", [0, 1, 2, 4])
def test_the_theory_of_pooled_collectors_equals_a_count_of_all_cases(collectors):
    nodes, w, packets = 8, 3, 6
    means = []
    for holders in combinations(range(1, nodes), packets - 1):
        own = sum(holder <= collectors for holder in holders)
        means.append(sum(Fraction(1, packets - own - k) for k in range(w - own)))
    delay = theory.spray_delay(nodes, 2, w, collectors=collectors)
    assert delay.exact_mean == sum(means) / len(means)


def test_the_theory_beside_a_replay_uses_the_rate_to_the_collectors(study):
    """Thirty nodes meet twice a day, and each meets the depot every hour."""
    rng, days, parties = np.random.default_rng(0), 20, [*map(str, range(30)), "depot"]
    rows = [
        (a, b, t, t)
        for a, b in combinations(parties, 2)
        for t in rng.uniform(0, days * 86_400, rng.poisson(days * (24 if b == "depot" else 2)))
    ]
    spraytrace.ingest_trace(pl.DataFrame(rows, ["a", "b", "start", "end"], orient="row"), study)
    replay(study, collector="depot", budget=3, w="1,3", start="2d..19d", trials=3000)
    (sweep,) = load_sweeps(Study.open(study), "default")
    assert sweep.poisson_delay(3).rate * 86_400 == pytest.approx(24, rel=0.05)
    assert sweep.fleet_meetings.fitted_rate * 86_400 < 3
    ((claim, _),) = poisson_findings([sweep])
    assert not is_alarm(claim)
    assert "not tested" not in claim


def test_the_models_forecast_delays_at_stations(served):
    table = spraytrace.compare_models(served, budget=2, w=1, range_m=100, collector="stations")
    mobile = spraytrace.compare_models(served, budget=2, w=1, range_m=100)
    medians, others = (t.filter(statistic="d50", model="known schedule") for t in (table, mobile))
    assert medians["error"].item() < 0.25
    assert abs(medians["replayed"].item() / others["replayed"].item() - 1) > 0.25
    with pytest.raises(SpraytraceError, match="stations only"):
        spraytrace.compare_models(served, collector=names(served)[0])
