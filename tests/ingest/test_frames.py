"""Tables handed over from Python."""

import subprocess
import sys
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from dateutil import tz

from spraytrace import SpraytraceError, SpraytraceWarning, ingest_trace
from tests.helpers import snapshot
from tests.ingest.samples import TABLE, TABLE_FIXES, write

FRAME = pl.read_csv(TABLE.encode(), try_parse_dates=True)


def in_zone(zone):
    table = FRAME.to_pandas()
    return table.assign(timestamp=table["timestamp"].dt.tz_localize("UTC").dt.tz_convert(zone))


def in_india():
    return pa.table(in_zone(timezone(timedelta(hours=5, minutes=30))))


def with_odd_columns():
    """Of types that Polars does not take."""
    times = in_india()["timestamp"].combine_chunks()
    columns = {
        "vehicle_id": pa.RunEndEncodedArray.from_arrays([2, 4], ["007", "b"]),
        "timestamp": times.dictionary_encode(),
        "latitude": pa.array([Decimal(str(v)) for v in FRAME["latitude"]], pa.decimal256(50, 9)),
        "longitude": FRAME["longitude"].to_arrow(),
        "extra": pa.StructArray.from_arrays([times], ["seen"]),
        "pause": pa.array([pa.MonthDayNano((1, 1, 1))] * 4),
    }
    return pa.table(columns)


TABLES = {
    "polars": lambda: FRAME,
    "lazy": FRAME.lazy,
    "arrow": FRAME.to_arrow,
    "pandas": FRAME.to_pandas,
    "objects": lambda: FRAME.to_pandas().astype(object).assign(other=[1, "a", None, [2]]),
    "index": lambda: FRAME.to_pandas().set_index("timestamp").rename_axis(None),
    "categories": lambda: (
        FRAME.to_pandas()
        .set_axis(["uid", "datetime", "lat", "lng"], axis=1)
        .astype({"uid": "category"})
    ),
    "named zone": lambda: in_zone("Asia/Tokyo"),
    "dateutil zone": lambda: in_zone(tz.tzoffset(None, -12_600)),
    "offset in pandas": lambda: in_india().to_pandas(),
    "offset in the index": lambda: in_india().to_pandas().set_index("timestamp"),
    "offset in Arrow": in_india,
    "offset in Arrow in pandas": lambda: in_india().to_pandas(types_mapper=pd.ArrowDtype),
    "odd columns": with_odd_columns,
}


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_gives_what_its_csv_does(ingest, kind):
    trace = ingest_trace(TABLES[kind](), ingest.study)
    assert ingest.fixes == [pytest.approx(fix, abs=1e-9) for fix in TABLE_FIXES]
    assert trace.origin == datetime(2024, 1, 31, 13, tzinfo=UTC)


def test_parquet_with_an_offset_is_not_damaged(ingest, tmp_path):
    pq.write_table(in_india(), tmp_path / "t.parquet")
    trace = ingest_trace(tmp_path / "t.parquet", ingest.study)
    assert (ingest.fixes, trace.origin) == (TABLE_FIXES, datetime(2024, 1, 31, 13, tzinfo=UTC))


def test_whole_numbers_name_nodes_and_rows_count_as_lines(ingest):
    table = pd.DataFrame({"id": [7, 7, None], "t": [0, 1, 2], "x": [0, 50, 9], "y": 0})
    with pytest.warns(SpraytraceWarning, match=r"table, line 3 \(no node\)"):
        ingest_trace(table, ingest.study)
    assert ingest.fixes == [("7", 0, 0, 0), ("7", 1, 50, 0)]


def test_the_same_table_is_a_no_op_and_another_is_not(study):
    ingest_trace(FRAME, study)
    before = snapshot(study)
    ingest_trace(FRAME.clone(), study)
    assert snapshot(study) == before
    assert ingest_trace(FRAME.head(3), study).fixes == 3


@pytest.mark.parametrize(
    ("source", "message"),
    [(7, "Cannot ingest"), (FRAME[:0], "no rows"), (pa.table([[1], [2]], ["t", "t"]), "one name")],
)
def test_what_is_no_trace(study, source, message):
    with pytest.raises(SpraytraceError, match=message):
        ingest_trace(source, study)


def test_pandas_is_not_imported_for_other_sources(tmp_path):
    script = (
        "import sys, polars, spraytrace\n"
        "spraytrace.ingest_trace('t.csv', 'a')\n"
        "polars.read_csv('t.csv').write_parquet('t.parquet')\n"
        "spraytrace.ingest_trace('t.parquet', 'a')\n"
        "spraytrace.ingest_trace(polars.read_csv('t.csv').to_arrow(), 'a')\n"
        "assert 'pandas' not in sys.modules"
    )
    write(tmp_path / "t.csv", TABLE)
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 0
