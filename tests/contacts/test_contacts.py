"""Small cases that can be checked in the head, the audit, and the real trace."""

import polars as pl
import pytest

import spraytrace
from spraytrace.contacts.audit import require_passed
from spraytrace.study.draft import write_table
from spraytrace.study.folder import Study
from tests.helpers import events_study, planar_study, rows_of, snapshot, write_cabs

PARKED = [(0, 0, 0), (100, 0, 0)]


def contacts(study, tracks, range_m=20):
    spraytrace.derive_contacts(planar_study(study, tracks), range_m)
    return rows_of(study, "contacts")


def test_a_pass_is_solved_not_sampled(study):
    found = contacts(study, {"a": PARKED, "b": [(0, -500, 12), (100, 500, 12)]})
    # At 10 m/s and 12 m off, b is within 20 m for 16 m on either side.
    assert found["t_start", "t_end", "x", "y"].row(0) == pytest.approx((48.4, 51.6, -8, 6))
    assert len(found) == 1


def test_a_touch_of_no_length_is_no_contact(study):
    with pytest.warns(spraytrace.SpraytraceWarning, match="No two nodes"):
        assert contacts(study, {"a": PARKED, "b": [(0, -500, 20), (100, 500, 20)]}).is_empty()


def test_parked_at_exactly_the_range_is_in_range(study):
    found = contacts(study, {"a": PARKED, "b": [(10, 12, 16), (50, 12, 16), (130, 12, 16)]})
    assert found["t_start", "t_end"].rows() == [(10, 100)]


def test_an_inactive_node_meets_nobody(study):
    a = [(t, 0, 0) for t in range(0, 500, 100)]
    found = contacts(study, {"a": a, "b": [(t, 1, 0) for t in (0, 120, 241, 300)]})
    assert found["t_start", "t_end"].rows() == [(0, 120), (241, 300)]


def test_a_jump_of_1400_km_meets_what_lies_on_its_way(study):
    jump = [(0, 0, 0), (100, 1e6, 1e6)]
    found = contacts(
        study, {"a": jump, "b": [(0, 7e5, 7e5), (100, 7e5, 7e5)], "c": [(0, 7e5, 0), (100, 7e5, 0)]}
    )
    assert found["a", "b"].rows() == [("a", "b")]
    assert found["duration"][0] == pytest.approx(40 / (2**0.5 * 1e4))


def test_a_depot_gives_one_contact_for_each_pair(study):
    still = {f"s{i}": [(60 * k + i, i / 10, 0) for k in range(50)] for i in range(30)}
    jittering = {f"j{i}": [(60 * k + i, i / 10, k % 3) for k in range(50)] for i in range(30)}
    found = contacts(study, still | jittering)
    assert len(found) == 60 * 59 // 2
    assert found["duration"].min() == 49 * 60 - 29


def test_a_stray_timestamp_costs_nothing(tmp_path, study):
    times = (-1_210_999_000, -1_210_998_940, 0, 60)
    logs = write_cabs(tmp_path / "logs", {n: [(t, 37.7, -122.4) for t in times] for n in "ab"})
    with pytest.warns(spraytrace.SpraytraceWarning):
        spraytrace.ingest_trace(logs, study)
    assert spraytrace.derive_contacts(study, 20)["contacts", "contact_seconds"].row(0) == (2, 120)


def test_totals_agree_with_the_view(fleet):
    totals = spraytrace.derive_contacts(fleet, "100,300")
    sql = """SELECT range_m, count(*), count(DISTINCT (a, b)), sum(duration), median(duration)
             FROM contacts GROUP BY ALL ORDER BY ALL"""
    assert totals.to_numpy() == pytest.approx(spraytrace.query(fleet, sql).to_numpy(), abs=1e-3)


@pytest.mark.parametrize("range_m", [0, -5, "20,", "far", "nan", "inf", []])
def test_a_bad_range_changes_nothing(fleet, range_m):
    before = snapshot(fleet)
    with pytest.raises(spraytrace.SpraytraceError, match="--range"):
        spraytrace.derive_contacts(fleet, range_m)
    assert snapshot(fleet) == before


def test_ready_contacts_have_nothing_to_derive(study):
    with pytest.raises(spraytrace.SpraytraceError, match="holds ready contacts"):
        spraytrace.derive_contacts(events_study(study, [("a", "b", 0, 1)]), 20)


def test_the_audit_agrees_to_a_millimetre(fleet):
    audit = spraytrace.audit_contacts(fleet, 60)
    assert len(audit) == 120
    assert audit["ok"].all()
    assert audit["error_m"].max() < 1e-3


@pytest.mark.parametrize("column", ["t_start", "t_end"])
@pytest.mark.parametrize("shift_s", [-0.05, 0.05])
def test_the_audit_notices_a_twentieth_of_a_second(fleet, column, shift_s, monkeypatch):
    for path in Study.open(fleet).files("contacts/100m", "contacts"):
        write_table(path, "contacts", pl.read_parquet(path).with_columns(pl.col(column) + shift_s))
    monkeypatch.setattr(Study, "damage", lambda *_: None)
    audit = spraytrace.audit_contacts(fleet, 40, range_m=100)
    assert audit["ok"].mean() < 0.3
    with pytest.raises(spraytrace.SpraytraceError, match="failed the audit"):
        require_passed(audit)
