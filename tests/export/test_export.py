"""Each export, read back by the tool that it is meant for, or by its rules."""

import csv
import io
import re

import networkx
import polars as pl
import pons
import pytest

from spraytrace import (
    SpraytraceError,
    SpraytraceWarning,
    derive_contacts,
    export_contacts,
    ingest_trace,
    query,
    simulate,
)
from tests.helpers import cli, snapshot

CONTACTS = [
    ("a", "b", 1.25, 2.5),
    ("a", "b", 2.75, 10.0),
    ("b", "c", 30.0, 40.0),
    ("a", "c", 70, 70),
]
ODD_NAMES = ["=1+1", "@x", "-5", "it's \"<b>&$x", "{}", "a,b"]


def study_of(contacts, study):
    schema = {"a": pl.String, "b": pl.String, "start": pl.Float64, "end": pl.Float64}
    ingest_trace(pl.DataFrame(contacts, schema, orient="row"), study)
    return study


def contacts_of(study):
    return query(study, "SELECT a, b, t_start, t_end FROM contacts ORDER BY ALL").rows()


def rows_of(path):
    return list(csv.reader(io.StringIO(path.read_text(encoding="utf-8"))))


@pytest.fixture(scope="module")
def walkers(tmp_path_factory):
    study = tmp_path_factory.mktemp("walkers")
    simulate("waypoint", study, nodes=12, duration=600)
    derive_contacts(study, "40,80")
    return study


@pytest.fixture
def odd(study):
    return study_of([(name, "z", 0, 5) for name in ODD_NAMES], study)


def test_the_one_gets_sorted_events_a_map_and_settings(study, tmp_path):
    events, ids, settings = export_contacts(study_of(CONTACTS, study), tmp_path / "c 1", to="one")
    lines = events.read_text().splitlines()
    assert lines[:2] == ["1.25 CONN 0 1 up", "2.5 CONN 0 1 down"]
    assert lines[-2:] == ["70.0 CONN 0 2 up", "70.0 CONN 0 2 down"]
    assert rows_of(ids) == [["id", "node"], ["0", "a"], ["1", "b"], ["2", "c"]]
    assert {
        "Scenario.simulateConnections = false",
        "Scenario.endTime = 70",
        "Group.nrofHosts = 3",
        "Group.msgTtl = 2",
        "Events1.filePath = c\\u00201",
    } <= set(settings.read_text().splitlines())


def test_the_one_gets_all_that_it_needs_and_inherits_nothing_that_matters(study, tmp_path):
    *_, file = export_contacts(study_of(CONTACTS, study), tmp_path / "c", to="one")
    lines = (line for line in file.read_text().splitlines() if line and line[0] != "#")
    settings = dict(line.split(" = ") for line in lines)
    interface = settings["Group.interface1"]
    needed = {  # The ONE stops without any of these.
        "Scenario": "name endTime updateInterval simulateConnections nrofHostGroups",
        "Group": "groupID nrofHosts nrofInterfaces movementModel nodeLocation router",
        interface: "type transmitSpeed transmitRange",
        "MovementModel": "worldSize",
        "Events": "nrof",
        "Report": "nrofReports report1 reportDir",
    }
    assert {f"{space}.{key}" for space in needed for key in needed[space].split()} <= set(settings)
    assert int(settings["Group.bufferSize"]) == 2**31 - 1
    assert settings["Group1.groupID"] == settings["Group.groupID"]
    assert settings["MovementModel.warmup"] == settings["Report.warmup"] == "0"


@pytest.mark.parametrize("to", ["one", "pons", "csv", "graphml"])
def test_no_time_prints_as_negative_zero(walkers, tmp_path, to):
    assert str(query(walkers, "SELECT min(t_start) FROM contacts").item()) == "0.0"
    text = export_contacts(walkers, tmp_path / "c.csv", to=to, range_m=80)[0].read_text()
    assert "0.0" in re.findall(r"-?[\d.]+", text)
    assert "-0.0" not in re.findall(r"-?[\d.]+", text)


def test_one_export_then_ingest_gives_the_same_contacts(walkers, study, tmp_path):
    events, ids, _ = export_contacts(walkers, tmp_path / "c.one", to="one", range_m=80)
    ingest_trace(events, study)
    names = dict(rows_of(ids))
    again = sorted((*sorted([names[a], names[b]]), *times) for a, b, *times in contacts_of(study))
    sql = "SELECT a, b, t_start, t_end FROM contacts WHERE range_m = 80 ORDER BY ALL"
    assert len(again) > 20
    assert again == query(walkers, sql).rows()


def test_csv_then_ingest_gives_the_same_contacts(walkers, study, tmp_path):
    ingest_trace(export_contacts(walkers, tmp_path / "c.csv", to="csv", range_m=40), study)
    sql = "SELECT a, b, t_start, t_end FROM contacts WHERE range_m = 40 ORDER BY ALL"
    assert contacts_of(study) == query(walkers, sql).rows()


def test_csv_has_utc_where_the_origin_is_real(study, tmp_path):
    study_of([("a", "b", 1211020000, 1211020001.5)], study)
    (file,) = export_contacts(study, tmp_path / "c.csv", to="csv")
    assert rows_of(file)[1][-2:] == ["2008-05-17T10:26:40.000000Z", "2008-05-17T10:26:41.500000Z"]


def test_times_before_zero_are_moved_aloud(study, tmp_path):
    with pytest.warns(SpraytraceWarning, match="20 s later"):
        files = export_contacts(study_of([("a", "b", -20, 0)], study), tmp_path / "c", to="one")
    assert files[0].read_text() == "0.0 CONN 0 1 up\n20.0 CONN 0 1 down\n"


def test_pons_delivers_over_the_exported_contacts(study, tmp_path):
    plan, _ = export_contacts(study_of(CONTACTS, study), tmp_path / "c.ccp", to="pons")
    nodes = pons.generate_nodes_from_graph(
        networkx.empty_graph(3),
        router=pons.routing.EpidemicRouter(),
        contactplan=pons.CoreContactPlan.from_file(plan),
    )
    simulation = pons.NetSim(60, nodes, config={"movement_logger": False, "peers_logger": False})
    simulation.setup()
    simulation.routing_stats["created"] += 1
    nodes[0].router.add(pons.Message("m", src=0, dst=2, size=100, created=0))
    simulation.run()
    assert simulation.routing_stats["delivered"] == 1
    assert simulation.routing_stats["hops_avg"] == 2
    assert 30 <= simulation.routing_stats["latency_avg"] <= 33  # PONS looks for peers every 2 s.


def test_a_link_in_pons_carries_two_megabits_a_second(study, tmp_path):
    plan, _ = export_contacts(study_of(CONTACTS, study), tmp_path / "c.ccp", to="pons")
    megabyte_s = pons.CoreContactPlan.from_file(plan).tx_time_for_contact(5, 0, 1, size=10**6)
    assert megabyte_s == 4


def test_pons_csv_has_both_directions(study, tmp_path):
    file, _ = export_contacts(study_of(CONTACTS[:1], study), tmp_path / "c.csv", to="pons")
    assert file.read_text().splitlines() == [
        "src,dst,start,end,bw,delay",
        "0,1,1.25,2.5,250000,0",
        "1,0,1.25,2.5,250000,0",
    ]


def test_ion_gets_whole_seconds_that_do_not_overlap(study, tmp_path):
    plan, ids = export_contacts(study_of(CONTACTS, study), tmp_path / "c.rc", to="ion")
    assert plan.read_text().splitlines() == [
        line
        for times, a, b in (("+1 +10", 1, 2), ("+30 +40", 2, 3), ("+70 +71", 1, 3))
        for line in (
            f"a contact {times} {a} {b} 250000",
            f"a contact {times} {b} {a} 250000",
            f"a range {times} {a} {b} 0",
        )
    ]
    assert rows_of(ids)[1] == ["1", "a"]


def test_graphml_has_each_pair_once_with_its_totals(study, tmp_path):
    (file,) = export_contacts(study_of(CONTACTS, study), tmp_path / "g.xml", to="graphml")
    graph = networkx.read_graphml(file)
    assert graph.number_of_edges() == 3
    assert graph.edges["b", "a"] == {
        "contacts": 2,
        "contact_seconds": 8.5,
        "first_contact": 1.25,
        "last_contact": 10,
    }


def test_odd_names_stay_text(odd, tmp_path):
    assert {a for a, *_ in contacts_of(odd)} | {"{}"} == {*ODD_NAMES, "z"}
    (graph,) = export_contacts(odd, tmp_path / "g", to="graphml")
    assert set(networkx.read_graphml(graph)) == {*ODD_NAMES, "z"}
    safe = {"'=1+1", "'@x", *ODD_NAMES[2:], "z"}
    (table,) = export_contacts(odd, tmp_path / "c", to="csv")
    assert {name for row in rows_of(table)[1:] for name in row[1:3]} == safe
    ids = export_contacts(odd, tmp_path / "c", to="ion")[1]
    assert {name for _, name in rows_of(ids)[1:]} == safe
    sql = 'SELECT node AS "=n", -1.5 AS x, NULL::TEXT AS y FROM nodes ORDER BY node'
    header, *rows = csv.reader(io.StringIO(cli("sql", odd, sql, "--format", "csv").stdout))
    assert header == ["'=n", "x", "y"]
    assert rows == [[name, "-1.5", ""] for name in sorted(safe, key=lambda n: n.lstrip("'"))]


@pytest.mark.parametrize(
    ("file", "options", "message"),
    [
        ("c", {"to": "one"}, "at 40 and 80 m. Choose one with --range"),
        ("c", {"to": "one", "range_m": 5}, "no current contacts at 5 m"),
        ("c", {"to": "ns3"}, "The formats are one, pons"),
        ("tables", {"to": "csv", "range_m": 40}, "is a folder"),
        ("manifest.json", {"to": "csv", "range_m": 40}, "belongs to the study"),
        ("manifest.json/c", {"to": "csv", "range_m": 40}, "Cannot write"),
    ],
)
def test_a_mistake_writes_nothing(walkers, file, options, message):
    before = snapshot(walkers)
    with pytest.raises(SpraytraceError, match=message):
        export_contacts(walkers, walkers / file, **options)
    assert snapshot(walkers) == before


def test_the_command_lists_what_it_wrote(walkers, tmp_path):
    done = cli("export", walkers, "--to", "ion", "--range", "40", "-o", tmp_path / "plan")
    assert done.stdout.splitlines() == [
        f"Wrote {tmp_path}/plan",
        f"Wrote {tmp_path}/plan.nodes.csv",
    ]
