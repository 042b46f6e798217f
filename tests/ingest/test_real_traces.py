"""Known answers on public traces. These skip where the traces are absent."""

import pytest

from spraytrace import derive_contacts, ingest_trace, query, replay

pytestmark = pytest.mark.filterwarnings("ignore::spraytrace.SpraytraceWarning")


def test_the_san_francisco_cabs(real_data, study):
    trace = ingest_trace(real_data / "cabspotting" / "cabspottingdata.tar.gz", study)
    assert (trace.nodes, trace.fixes, trace.segments) == (536, 11_219_955, 10_789_200)
    assert (trace.active_seconds, trace.impossible_legs) == (595_245_617, 70_198)
    assert trace.origin.isoformat() == "2008-05-17T10:00:04+00:00"
    assert not trace.rejected
    every_day = """
        SELECT node FROM segments WHERE t_start < 18 * 86400
        GROUP BY node HAVING count(DISTINCT floor(t_start / 86400)) = 18
    """
    assert len(query(study, every_day)) == 401


@pytest.mark.parametrize(
    ("name", "nodes", "contacts"),
    [("SFHH_tij.dat.gz", 403, 26_040), ("workplace_InVS_tij.dat.zip", 92, 4_592)],
)
def test_sociopatterns(real_data, study, name, nodes, contacts):
    trace = ingest_trace(real_data / "formats" / name, study)
    assert (trace.nodes, trace.imported_contacts) == (nodes, contacts)
    replay(study, budget=2, w=1, trials=10)
    assert len(query(study, "FROM trials")) == 10


@pytest.mark.parametrize(
    ("name", "format", "nodes", "rows"),
    [
        ("NYHarbor_2020_06_30_first_hour.csv", "table", 295, 8_689),
        ("liverpool_route14_outbound.csv", "table", 8, 1_533),
        ("around-visnjan-with-car.gpx", "gpx", 1, 104),
        ("korita-zbevnica.gpx", "gpx", 1, 871),
        ("movements.one", "one-movement", 17, 18_012 + 12),  # Each that stands gets a last fix.
        ("ns2_example_-500_3600_-482_3508.txt", "ns2", 3, None),
    ],
)
def test_every_row_of_a_sample_is_accounted_for(real_data, study, name, format, nodes, rows):
    trace = ingest_trace(real_data / "formats" / name, study)
    assert (trace.format, trace.nodes) == (format, nodes)
    assert rows in (None, trace.fixes + sum(trace.rejected.values()))
    assert (derive_contacts(study, 200)["contacts"][0] > 0) == (nodes > 1)


def test_the_nodes_with_one_position_in_a_real_movement_file_stand_throughout(real_data, study):
    trace = ingest_trace(real_data / "formats" / "movements.one", study)
    nodes = query(
        study, "SELECT fixes, active_seconds, count(*) FROM nodes GROUP BY ALL ORDER BY ALL"
    )
    assert nodes.rows() == [(2, trace.end_s, 12), (3600, trace.end_s, 5)]


def test_ns2_orders_give_the_motion_that_was_sampled_from_them(real_data, tmp_path):
    for name in ("scenario1.ns_movements", "scenario1.one"):
        ingest_trace(real_data / "formats" / name, tmp_path / name)
    for t in (0, 50, 700, 2000, 3590):
        ordered, sampled = (
            query(tmp_path / name, f"FROM position_at({t})").row(0)
            for name in ("scenario1.ns_movements", "scenario1.one")
        )
        assert ordered == pytest.approx(sampled, abs=1e-6)
