"""Headers, rival readings, units, strays, and formats that are only recognised."""

import json
import random

import pytest

from spraytrace import SpraytraceError, SpraytraceWarning
from spraytrace.basics.text import MAX_LINE_CHARS
from spraytrace.ingest.files import unpacking
from spraytrace.ingest.survey import plan
from tests.ingest.samples import SAMPLES, TABLE, TABLE_FIXES, remedies, write
from tests.ingest.test_unpacking import zipped


def lines(*rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def sightings(step, count=30):
    rng = random.Random(0)
    return [(step * (n + n // 3), *rng.sample(range(1, 6), 2)) for n in range(1, count)]


def folder(ingest, **files):
    for name, content in files.items():
        write(ingest.folder / "in" / name, content)
    return ingest.folder / "in"


@pytest.mark.parametrize("header", ["", "t i j\n", "# time a b\n", "zeit von nach\n"])
def test_a_grid_of_20_s_is_sociopatterns_under_any_header_that_allows_it(ingest, header):
    trace = ingest(header + lines(*sightings(20)))
    assert (trace.format, trace.nodes, trace.end_s) == ("sociopatterns", 5, 760)


def test_a_header_outweighs_the_grid(ingest):
    rows = [(20 * (n % 4), 100 + 20 * (n % 3), 1000 * n + 7) for n in range(12)]
    assert ingest("source target time\n" + lines(*rows)).end_s == 11_007


def test_a_coarser_grid_is_no_sociopatterns(ingest):
    assert ingest.asks(lines(*sightings(300)), "grid of 300 s")[0] == {"columns": "a=2,b=3,time=1"}


def test_two_nodes_named_0_and_1_are_no_cab(ingest):
    rows = [(37.7 + n % 2 / 100, -122.4 + n / 1e5, n % 2, 1211020000 + 30 * n) for n in range(20)]
    asked = ingest.asks(lines(*rows), "no header")
    assert asked[0] == {"columns": "node=3,time=4,lat=1,lon=2"}


def test_a_header_in_another_language_is_not_skipped_as_a_faulty_row(ingest):
    table = "wagen,zeit,breite,laenge\n" + TABLE.partition("\n")[2]
    assert {"columns": "node=wagen,time=zeit,lat=breite,lon=laenge"} in ingest.asks(table)


def test_a_remedy_keeps_the_columns_that_were_given(ingest):
    table = TABLE.replace("timestamp", "zeit").replace("vehicle_id", "my wagen")
    first, *_ = ingest.asks(table, "node is ambiguous", columns="time=zeit")
    assert first == {"columns": "time=zeit,node=1"}


def test_names_that_lead_to_no_trace_are_questioned(ingest):
    rows = ((f"v{n % 2}", 5, 1_700_000_000 + 10 * n, 50 + n / 1e4, 8.5) for n in range(30))
    asked = ingest.asks("vehicle time when2 lat lon\n" + lines(*rows), "never change")
    assert asked[0] == {"columns": "node=vehicle,time=when2,lat=lat,lon=lon"}


def test_sightings_beside_a_later_time_may_be_contacts(ingest):
    text = "a b time bis\n" + lines(*((a, b, t, t + 3 + t % 7) for t, a, b in sightings(31)))
    assert ingest.asks(text, "ends")[0] == {"columns": "a=a,b=b,start=time,end=bis"}


def test_a_party_that_pandas_wrote_with_a_point_is_the_same_node(ingest):
    assert ingest("a,b,time\n1,2.0,0\n2,1.0,3000\n1,-1.0,6000\n").nodes == 2


def test_haggle_among_many_outside_devices_shows_itself_by_its_counts(ingest):
    rows = [(1 + n % 5, 900 + n, 50 * n, 50 * n + 9, 1, 0) for n in range(60)]
    assert ingest(lines(*rows, (1, 2, 5, 9, 1, 0))).format == "haggle"


@pytest.mark.parametrize(
    "row", ["{},{},50.{},8.5\n", '{{"id": {}, "t": {}, "lat": 50.{}, "lon": 8}}\n']
)
def test_a_file_for_each_moment(ingest, row):
    header = "" if "lat" in row else "id,t,lat,lon\n"
    files = {f"{t}": header + "".join(row.format(n, t, n) for n in range(30)) for t in (0, 9, 18)}
    assert ingest(folder(ingest, **files)).segments == 60


def test_a_comment_as_wide_as_the_rows_is_no_row(ingest):
    assert ingest("% 2 3 3\n1 2 1 500\n2 3 1 9000\n", columns="a=1,b=2,time=4").nodes == 3


@pytest.mark.parametrize("packed", [True, False])
def test_a_first_moment_that_fills_the_sample_is_no_cause_for_doubt(ingest, monkeypatch, packed):
    monkeypatch.setattr(unpacking, "GLIMPSE_BYTES", 1 << 14)
    rows = [{"id": n, "t": t, "lat": 50.5, "lon": 8.5} for t in (0, 9) for n in range(2100)]
    table = "id t lat lon\n" + lines(*map(dict.values, rows))
    assert ingest(zipped(table.encode()) if packed else json.dumps(rows)).segments == 2100


def test_hours(ingest):
    rows = lines((1, 2, 0.25), (2, 3, 0.5), (1, 2, 47.75))
    assert ingest.asks("a b time\n" + rows, "hours")[0] == {"time_unit": "h"}
    assert ingest("a b time\n" + rows, time_unit="h").end_s == 47.75 * 3600
    assert ingest("a b time_h\n" + rows).end_s == 47.75 * 3600


def test_milliseconds_from_0_do_not_pass_for_the_1970s(ingest):
    text = "a b time\n" + lines(*((a, b, t) for t, a, b in sightings(11_000_017)))
    assert ingest.asks(text, "may not be seconds")[0] == {"time_unit": "ms"}


def test_durations_beside_hours_are_asked_about_and_beside_seconds_not(ingest):
    assert ingest.asks("a,b,start_h,duration\n1,2,3,0.5\n")[0] == {"duration_unit": "h"}
    assert ingest("a,b,start_s,duration\n1,2,0,90000\n").end_s == 90_000


def test_short_durations_beside_milliseconds_are_seconds(ingest):
    ingest("a,b,start,duration\n1,2,1600000000000,90\n1,2,1600003600000,30\n")
    assert ingest.contacts == [("1", "2", 0, 90), ("1", "2", 3600, 3630)]


def test_degrees_across_a_continent_are_not_metres_but_a_room_is(ingest):
    def table(speed, *places):
        rows = [(n, t, x + speed * t, y) for n, (x, y) in enumerate(places) for t in range(3)]
        return "node t x y\n" + lines(*rows)

    ingest.asks(table(1e-4, (-122.41, 37.71), (-74.01, 40.71)), "degrees")
    assert ingest(table(0.53, (1.25, 2.25), (3.25, 4.25))).axes == ("x", "y")


def test_metres_called_latitude_name_the_flag(ingest):
    text = "node,t,lat,lon\na,0,5300000,450000\na,9,5300010,450000\n"
    assert ingest.asks(text, "metres") == [{"columns": "x=lon,y=lat"}]


def test_a_file_for_each_observer(ingest):
    seen = {
        "dev01.txt": "1600000000 2\n1600000300 3\n",
        "dev02.txt": "1600000600 1\n1600000900 3\n",
    }
    (asked,) = ingest.asks(source := folder(ingest, **seen))
    assert asked == {"columns": "a=@file,b=2,time=1"}
    ingest(source, scan_period=60, **asked)
    assert ingest.contacts == [
        *(("1", "2", 0, 60), ("1", "2", 600, 660), ("1", "3", 300, 360), ("2", "3", 900, 960))
    ]


def test_the_files_are_judged_together(ingest):
    """Alone, the file of node 20 could be one slot of SocioPatterns."""
    files = {
        f"{a}.txt": lines(*((a, b, 100 * b + a) for b in (3, 7, 20) if b != a)) for a in (3, 7, 20)
    }
    assert ingest.asks(folder(ingest, **files))[0] == {"columns": "a=1,b=2,time=3"}


@pytest.mark.parametrize("surveyed", [2, 24])
def test_strays_do_not_stop_a_clear_majority(ingest, monkeypatch, surveyed):
    monkeypatch.setattr(plan, "SURVEYED_FILES", surveyed)
    days = {f"day{n}.csv": TABLE.replace("01-31", f"01-1{n}") for n in range(6)}
    strays = {
        "stops.csv": "stop_id,stop_lat,stop_lon\n1,53.4,-2.9\n2,53.5,-2.8\n",
        "walk.gpx": SAMPLES["gpx"],
        "map.kml": "<kml></kml>",
        "counts.txt": SAMPLES["sociopatterns"],
    }
    with pytest.warns(SpraytraceWarning, match="Skipped"):
        trace = ingest(folder(ingest, **days, **strays))
    assert trace.fixes == 24
    assert sorted(trace.skipped_files) == sorted(f"in/{name}" for name in strays)


def test_one_broken_file_among_many_is_set_aside(ingest):
    logs = {f"new_{n}.txt": SAMPLES["cabspotting"] for n in "abc"} | {"new_d.txt": "x\ny\n"}
    with pytest.warns(SpraytraceWarning) as warned:
        assert ingest(folder(ingest, **logs)).nodes == 3
    assert "Most rows of in/new_d.txt" in str(warned[0].message)


def test_with_no_clear_majority_either_can_be_chosen(ingest):
    source = folder(ingest, **{"a.csv": TABLE, "b.gpx": SAMPLES["gpx"]})
    assert {remedy["format"] for remedy in ingest.asks(source, "separate")} == {"table", "gpx"}
    assert ingest.quietly(source, format="gpx").nodes == 1
    ingest.quietly(source, format="table")
    assert ingest.fixes == TABLE_FIXES


@pytest.mark.parametrize("other", ["sociopatterns", "one-events", "ns2"])
def test_a_table_can_be_chosen_from_beside_any_text(ingest, other):
    source = folder(ingest, a=TABLE, b=SAMPLES[other])
    ingest.quietly(source, format="table")
    assert ingest.fixes == TABLE_FIXES
    assert ingest.quietly(source, format=other).format == other


def test_a_faulty_majority_is_not_skipped_for_a_sound_stray(ingest):
    days = {f"day{n}": "node,time,lat,lon\n" + f"a,45322.545{n},50,8\n" * 9 for n in range(4)}
    asked = ingest.asks(folder(ingest, walk=SAMPLES["gpx"], **days), "spreadsheet")
    assert asked[0] == {"time_unit": "excel"}


def test_files_that_begin_alike_keep_their_own_headers(ingest):
    first = "Export\nby me\nnode,t,lat,lon\na,0,50.5,8.5\n"
    ingest(folder(ingest, a=first, b="Export\nby me\nnode,t,lon,lat\nb,0,8.5,50.5\n"))
    assert ingest.fixes == [("a", 0, 50.5, 8.5), ("b", 0, 50.5, 8.5)]


def test_relative_times_in_one_file_and_unix_times_in_others(ingest):
    def table(start):
        return f"node,t,lat,lon\na,{start},50.5,8.5\na,{start + 9},50.5,8.5\n"

    with pytest.raises(SpraytraceError, match=r"in/c is in .* relative times"):
        ingest(folder(ingest, a=table(1_700_000_000), b=table(1_700_000_100), c=table(0)))


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ('<?xml version="1.0"?>\n<!-- <gpx> -->\n<kml xmlns="k"></kml>', "KML.*gpsbabel"),
        (zipped(b"<kml></kml>", "doc.kml"), "KML.*gpsbabel"),
        ("$GPGGA,120000,5000.000,N,00830.000,E,1,08,0.9,100,M,47,M,,*40\n", "NMEA.*gpsbabel"),
        ("!AIVDM,1,1,,A,0000000000000000000000000000,0*00\n", "raw AIS"),
        (b"\n\r\n\x032.0\x10\x00", "GTFS-realtime"),
        ("<routes><vehicle/></routes>", "--fcd-output"),
        ("<!DOCTYPE html><html>Sign in</html>", "web page"),
    ],
)
def test_a_format_that_is_not_read_is_named(ingest, content, said):
    with pytest.raises(SpraytraceError, match=said):
        ingest(content)


@pytest.mark.parametrize("word", ["x", "1,", "1 ", "lat,lon,time,"])
def test_a_file_of_one_long_line_is_refused_for_its_length(ingest, word):
    with pytest.raises(SpraytraceError, match="line 1: a line may have at most"):
        ingest(word * (2 * MAX_LINE_CHARS // len(word)))


def test_whole_thousands_are_doubted(ingest):
    with pytest.warns(SpraytraceWarning, match="whole thousands") as warned:
        ingest(text := "a b time\n" + lines(*((a, b, t) for t, a, b in sightings(1000))))
    assert [ingest(text, **remedy).end_s for remedy in remedies(warned[0].message)] == [38, 38_000]
