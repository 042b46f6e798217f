"""Tables as people save them, and the ones that are ambiguous."""

import io
import json
from datetime import UTC, datetime

import openpyxl
import polars as pl
import pyarrow.parquet as pq
import pytest

from spraytrace import SpraytraceError, SpraytraceWarning
from spraytrace.basics import text
from tests.ingest.samples import TABLE, TABLE_FIXES

HEADER, *ROWS = TABLE.splitlines()
BODY = "\n".join(ROWS) + "\n"


def each_line(change):
    return "".join(change(line) + "\n" for line in TABLE.splitlines())


def with_column(name, cells):
    lines = zip(TABLE.splitlines(), [name, *cells], strict=True)
    return "".join(f"{cell},{line}\n" for line, cell in lines)


SAME = {
    "tabs": TABLE.replace(",", "\t"),
    "spaces": TABLE.replace(",", "   "),
    "decimal commas": TABLE.replace(",", ";").replace(".", ","),
    "quoted": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "quoted decimal commas": each_line(
        lambda line: '"' + line.replace(",", '","').replace(".", ",") + '"'
    ),
    "padded": TABLE.replace(",", " , "),
    "reversed": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "header in words": " Vehicle ID ,Date/Time,Latitude (°),LON\n" + BODY,
    "ship names": "MMSI,BaseDateTime,LAT,LON\n" + BODY,
    "commented header": "# " + TABLE,
    "title": "Buses, by time and place\nExported: 2024-02-01,by,me,too\n\nsep=,\n" + TABLE,
    "empty rows": TABLE.replace("\nb", "\n,,,\n\n# note\nb") + ",,,\n",
    "joined files": TABLE.replace("\nb", f"\n{HEADER}\nb", 1),
    "trailing separator": each_line(lambda line: line + ","),
    "index": with_column("", "0123"),
    "row key": with_column("id", "5678"),
    "other times": with_column("ETA", ["2025-01-01 00:00:00"] * 4),
    "notes": with_column("note", ['"a, b"', '"two\nlines"', '5" disk', '"say ""hi"""']),
    "minus sign": TABLE.replace(",-", ",−"),
    "hemispheres": TABLE.replace(",-2.251", "N,2.251 W").replace(",-2.25", "°N,2.25W"),
    "date apart": "node,date,time,lat,lng\n" + BODY.replace(" ", ","),
}


@pytest.mark.parametrize("variant", SAME)
def test_a_table_reads_the_same_however_it_was_saved(ingest, variant):
    trace = ingest(SAME[variant])
    assert ingest.fixes == TABLE_FIXES
    assert trace.origin == datetime(2024, 1, 31, 13, tzinfo=UTC)


def test_blocks_do_not_show_in_the_rows_or_their_lines(ingest, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK_CHARS", 7)
    ingest.quietly("Title\n" + SAME["notes"] + "x,b,noon,53.5,-2\n")
    assert ingest.fixes == TABLE_FIXES
    assert ingest.rejects == [(8, "unparsable")]


def test_a_workbook_reads_like_its_csv(ingest):
    book = openpyxl.Workbook()
    for row in (["Buses"], [], HEADER.split(",")):
        book.active.append(row)
    for node, time, lat, lon in (row.split(",") for row in ROWS):
        book.active.append([node, datetime.fromisoformat(time), float(lat), float(lon)])
    book.active.append([7, datetime(2024, 1, 31), "#N/A"])
    book.create_sheet("Empty")
    book.save(data := io.BytesIO())
    ingest.quietly(data.getvalue(), "buses.bin")
    assert ingest.fixes == TABLE_FIXES
    assert ingest.rows("SELECT file, line, reason FROM rejects") == [
        ("buses.bin/Sheet", 8, "no position")
    ]


def test_parquet_keeps_its_types(ingest):
    frame = pl.read_csv(TABLE.encode(), try_parse_dates=True)
    frame.write_parquet(data := io.BytesIO())
    ingest(data.getvalue())
    assert ingest.fixes == TABLE_FIXES
    with pytest.raises(SpraytraceError, match="damaged or incomplete Parquet"):
        ingest(data.getvalue()[:-20])


def test_projected_geoparquet_is_not_taken_for_degrees(ingest):
    crs = {"name": "Pseudo-Mercator", "id": {"authority": "EPSG", "code": 3857}}
    table = pl.read_csv(TABLE.encode()).to_arrow()
    geo = json.dumps({"columns": {"geometry": {"crs": crs}}})
    pq.write_table(table.replace_schema_metadata({"geo": geo}), data := io.BytesIO())
    with pytest.raises(SpraytraceError, match=r"Pseudo-Mercator.*EPSG:4326"):
        ingest(data.getvalue())


@pytest.mark.parametrize(
    ("name", "encoding"), [("Zoë Müller", "cp1252"), ("Автобус номер один", "cp1251")]
)
def test_a_code_page_is_guessed_aloud_or_named(ingest, name, encoding):
    data = TABLE.replace("007", name).encode(encoding)
    with pytest.warns(SpraytraceWarning, match=f"read as {encoding}.*--encoding"):
        ingest(data)
    assert {fix[0] for fix in ingest.fixes} == {name, "b"}
    ingest(data, encoding=encoding)
    assert {fix[0] for fix in ingest.fixes} == {name, "b"}


def test_two_spellings_of_an_accent_are_one_node(ingest):
    mixed = TABLE.replace("007", "éé", 1).replace("007", "e\u0301e\u0301").encode()
    ingest(mixed.replace("éé".encode(), "é".encode() + b"\xe9"))
    assert ingest.rows("SELECT node, fixes FROM nodes") == [("b", 2), ("éé", 2)]


def test_each_faulty_row_has_its_line_and_reason(ingest):
    faulty = {
        "b,2024-01-31 13:03:00,,": "no position",
        "b,2024-01-31 13:04:00,91,181": "position out of range",
        "b,2024-01-31 13:05:00,53,5,-2,25": "unparsable",
        "b,2024-01-31 13:06:00,53.5": "unparsable",
        "b,2024-02-31 13:07:00,53.5,-2": "unparsable",
        '"b,2024-01-31 13:08:00,53.5,-2': "unparsable",
        "b,,53.5,-2": "no time",
        ",2024-01-31 13:09:00,53.5,-2": "no node",
        "b,2024-01-31 13:10:00,inf,-2": "unparsable",
    }
    sound = "".join(f"c,2024-01-31 13:00:{s:02},53,-2\n" for s in range(10))
    with pytest.warns(SpraytraceWarning, match=r"Set aside 9 rows.*trace.txt, line 6"):
        trace = ingest(TABLE + "\n".join(faulty) + "\n" + sound)
    assert ingest.rejects == list(enumerate(faulty.values(), 6))
    assert trace.fixes == 14


@pytest.mark.parametrize(
    ("table", "flags", "columns"),
    [
        (
            with_column("driver_id", "xyxy"),
            "node=driver_id or .*node=vehicle_id",
            "node=vehicle_id",
        ),
        (with_column("id", "xyxy"), "node=vehicle_id or .*node=id", "node=Vehicle ID"),
        (TABLE.replace("vehicle_id", "wagen"), "node=wagen or .*node=@file", "node=wagen"),
        (with_column("time", "1234"), "time=time or .*time=timestamp", {"time": "timestamp"}),
        (with_column("latitude", "1234"), "lat=1 or .*lat=4", "lat=4"),
        ("node,time,y,x\n" + BODY, "lon=x,lat=y or .*x=x,y=y", "lon=x,lat=y"),
        (TABLE.replace("timestamp", "zeit"), "time=NAME", "time=zeit"),
        (BODY.replace("\n", ",0\n"), "node=1", "node=1,time=2,lat=3,lon=4"),
    ],
)
def test_an_ambiguous_column_names_the_flag_that_settles_it(ingest, table, flags, columns):
    with pytest.raises(SpraytraceError, match=f"--columns {flags}"):
        ingest(table)
    ingest(table, columns=columns)
    assert ingest.fixes == TABLE_FIXES


def test_a_lone_row_key_is_not_a_node(ingest):
    table = "id,time,lat,lon,speed\n1,0,53.5,-2,0\n2,10,53.5,-2,0\n"
    with pytest.raises(SpraytraceError, match="node=id or --columns node=@file"):
        ingest(table)
    ingest(table, "van.csv", columns="node=@file")
    assert ingest.fixes == [("van", 0, 53.5, -2), ("van", 10, 53.5, -2)]


def test_a_second_node_in_a_later_block_is_noticed(ingest, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK_CHARS", 70)
    with pytest.raises(SpraytraceError, match="node=wagen or"):
        ingest(TABLE.replace("vehicle_id", "wagen"))


def test_swapped_columns_name_the_flag(ingest):
    table = "node,time,lat,lon\na,0,-122.4,37.7\na,10,-122.4,37.7\n"
    with pytest.raises(SpraytraceError, match="--columns lat=lon,lon=lat"):
        ingest(table)
    ingest(table, columns="lat=lon,lon=lat")
    assert ingest.fixes[0] == ("a", 0, 37.7, -122.4)


def test_wkt_is_longitude_first_and_says_so(ingest):
    table = "node,time,geometry\na,0,POINT (12.5 41.9)\n"
    with pytest.warns(SpraytraceWarning, match="read longitude first"):
        ingest(table)
    assert ingest.fixes == [("a", 0, 41.9, 12.5)]


def test_a_comma_that_may_mark_thousands_is_refused(ingest):
    with pytest.raises(SpraytraceError, match="line 3: the comma in '1,250' is ambiguous"):
        ingest("node\tt\tx\ty\na\t0\t900\t0\na\t10\t1,250\t0\n")


def test_a_point_that_may_mark_thousands_is_refused(ingest):
    with pytest.raises(SpraytraceError, match=r"line 2: the point in '1.200' is ambiguous"):
        ingest("node;t;x;y\na;1.200;900,5;0\n")


def test_a_row_of_totals_is_not_a_node(ingest):
    ingest.quietly("node,t,x,y\na,0,900,0\na,10,950,0\nTotal,10,1850,0\n")
    assert ingest.rejects == [(4, "row of totals")]


def test_a_time_of_day_in_digits_is_not_taken_for_seconds(ingest):
    with pytest.raises(SpraytraceError, match="'time' is ambiguous beside 'date'"):
        ingest("node,date,time,lat,lon\na,2024-01-31,130500,50,8\n")


@pytest.mark.parametrize(
    "table",
    [
        "a,b,start,end\n7,3,10,20\n3,7,20,40\n",
        "End Time;Start Time;Node 1;Node 2\n40,0;10,0;3;7\n",
        "source,target,start,duration (min)\n3,7,10,0.5\n",
        "src,dst,start_ms,end_ms,bw\n3,7,10000,40000,1\n",
    ],
)
def test_a_table_of_intervals(ingest, table):
    assert ingest(table).origin is None
    assert ingest.contacts == [("3", "7", 10, 40)]


def test_intervals_with_dates_have_an_origin_and_a_window(ingest):
    table = "a,b,start,end\nx,y,2024-01-31 13:00,2024-01-31 15:00+01:00\n"
    assert ingest(table).origin == datetime(2024, 1, 31, 13, tzinfo=UTC)
    assert ingest.contacts == [("x", "y", 0, 3600)]
    ingest(table, since="2024-01-31T13:45")
    assert ingest.contacts == [("x", "y", 0, 900)]


@pytest.mark.parametrize(
    ("columns", "message"),
    [("lat", "Write it like"), ("latt=a", "Did you mean 'lat'"), ("node=bus", "no column 'bus'")],
)
def test_a_wrong_columns_flag(ingest, columns, message):
    with pytest.raises(SpraytraceError, match=message):
        ingest(TABLE, columns=columns)
