"""The spellings of a time, zones, and the times that are ambiguous."""

from datetime import UTC, datetime

import pytest

from spraytrace import SpraytraceError, SpraytraceWarning, ingest_trace
from tests.ingest.samples import write

MOMENT = datetime(2024, 1, 31, 13, 5, tzinfo=UTC)


def table(*times, header="time"):
    return f"node;{header};lat;lon\n" + "".join(f"n{i};{t};50;8\n" for i, t in enumerate(times))


def utc(ingest):
    return [str(time) for (time,) in ingest.rows("SELECT utc FROM fixes ORDER BY node")]


@pytest.mark.parametrize(
    "spelling",
    [
        *("2024-01-31T13:05:00", "2024-01-31 13:05", "2024-01-31T13:05:00.000Z"),
        *("2024-01-31 14:05:00+01", "2024-01-31T07:35:00-0530", "2024-01-31 13:05:00 UTC"),
        *("2024/01/31 13:05:00,0", "31/01/2024 13:05", "1/31/2024 1:05:00 PM", "1/31/24 13:05"),
        *("31.01.2024 13:05:00", "31-Jan-2024 13:05", "January 31st, 2024, 1:05 p.m."),
        *("Wed, 31 Jan 2024 13:05:00 GMT", "Wed Jan 31 14:05:00 +0100 2024"),
        *("20240131T130500Z", "20240131130500", "202401311305"),
        *("1706706300", "1706706300000", "1706706300000000", "1706706300000000000", "1.7067063e9"),
    ],
)
def test_the_usual_spellings(ingest, spelling):
    assert ingest(table(spelling)).origin == MOMENT


def test_twelve_o_clock(ingest):
    ingest(table("1/31/2024 12:05 AM", "1/31/2024 12:05 PM"))
    assert utc(ingest) == ["2024-01-31 00:05:00", "2024-01-31 12:05:00"]


def test_only_times_with_no_offset_take_the_zone(ingest):
    times = ("2024-01-31 08:05", "2024-01-31T13:05Z", "2024-01-31 22:05+09:00")
    assert ingest(table(*times), timezone="America/New_York").timezone == "America/New_York"
    assert utc(ingest) == ["2024-01-31 13:05:00"] * 3
    assert ingest(table(*times)).timezone == "UTC"
    assert (
        ingest(table("2024-01-31 13:05", header="time_utc"), timezone="Asia/Tokyo").origin == MOMENT
    )


@pytest.mark.parametrize(("since", "hour"), [("2024-01-31 09:00", 0), ("2024-01-31 09:00Z", 9)])
def test_from_is_in_the_zone_too(ingest, since, hour):
    trace = ingest(table("2024-01-31 22:05"), timezone="Asia/Tokyo", since=since)
    assert trace.origin == datetime(2024, 1, 31, hour, tzinfo=UTC)


def test_day_or_month_first_is_never_guessed(ingest):
    ambiguous = table("01/01/2024 10:00", "01/02/2024 10:00")
    with pytest.raises(SpraytraceError, match=r"line 3: .*--date-order dmy or --date-order mdy"):
        ingest(ambiguous)
    ingest(ambiguous, date_order="mdy")
    assert utc(ingest)[1] == "2024-01-02 10:00:00"
    with pytest.raises(SpraytraceError, match="--date-order dmy or --date-order ymd"):
        ingest(table("24/01/31 10:00"))


@pytest.mark.parametrize(("evident", "day"), [("13/02", "2024-02-01"), ("02/13", "2024-01-02")])
def test_one_file_settles_the_dates_of_another(ingest, tmp_path, monkeypatch, evident, day):
    monkeypatch.setenv("SPRAYTRACE_THREADS", "1")
    write(tmp_path / "in/a.csv", table("01/02/2024 10:00"))
    write(tmp_path / "in/b.csv", table(f"{evident}/2024 10:00").replace("n0", "z"))
    trace = ingest_trace(tmp_path / "in", ingest.study)
    assert utc(ingest) == [f"{day} 10:00:00", "2024-02-13 10:00:00"]
    assert any(assumption.startswith("Dates are") for assumption in trace.assumptions)


def test_dates_in_two_orders_are_an_error(ingest):
    with pytest.raises(SpraytraceError, match=r"more than one order.*line 2.*line 3"):
        ingest(table("13/02/2024 10:00", "02/14/2024 10:00"))


def test_the_repeated_hour(ingest):
    night = table("2023-10-29 01:30", "2023-10-29 02:30", "2023-10-29 03:30")
    with pytest.raises(SpraytraceError, match=r"line 3: .*comes twice.*--repeated-hour"):
        ingest(night, timezone="Europe/Berlin")
    for choice, time in (("earlier", "00:30"), ("later", "01:30")):
        ingest(night, timezone="Europe/Berlin", repeated_hour=choice)
        assert utc(ingest)[1] == f"2023-10-29 {time}:00"
    with pytest.warns(SpraytraceWarning):
        ingest(night, timezone="Europe/Berlin", repeated_hour="reject")
    assert ingest.rejects == [(3, "in the repeated hour")]


def test_the_skipped_hour_is_a_reject(ingest):
    ingest.quietly(table("2023-03-26 01:30", "2023-03-26 02:30"), timezone="Europe/Berlin")
    assert ingest.rejects == [(3, "no such local time")]


def test_a_spreadsheet_serial_is_not_taken_for_seconds(ingest):
    serial = table(45322 + (13 * 60 + 5) / 1440)
    with pytest.raises(SpraytraceError, match="--time-unit excel or --time-unit s"):
        ingest(serial)
    assert ingest(serial, time_unit="excel").origin == MOMENT


def test_relative_times_stay_as_written(ingest):
    assert ingest(table(-5, 1500)).origin is None
    assert [fix[1] for fix in ingest.fixes] == [-5, 1500]
    ingest(table(-5, 1500), time_unit="ms")
    assert [fix[1] for fix in ingest.fixes] == [-0.005, 1.5]


def test_a_zone_by_its_letters_is_not_taken_for_utc(ingest):
    with pytest.raises(SpraytraceError, match="unparsable"):
        ingest(table("2024-01-31 13:05 PST"))
