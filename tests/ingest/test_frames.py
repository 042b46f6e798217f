"""Tables handed over from Python."""

import struct
import subprocess
import sys
from datetime import UTC, datetime
from types import SimpleNamespace

import pandas as pd
import polars as pl
import pytest

from spraytrace import SpraytraceError, SpraytraceWarning, ingest_trace
from tests.helpers import snapshot
from tests.ingest.samples import TABLE, TABLE_FIXES, write

FRAME = pl.read_csv(TABLE.encode(), try_parse_dates=True)


def trackintel():
    """With stand-ins for Shapely's points, which give their WKB in the same way."""
    points = [
        SimpleNamespace(wkb=struct.pack("<BIdd", 1, 1, lon, lat)) for *_, lat, lon in TABLE_FIXES
    ]
    table = FRAME.to_pandas()
    tracked_at = table["timestamp"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
    columns = {"user_id": table["vehicle_id"], "tracked_at": tracked_at, "geom": points}
    return pd.DataFrame(columns).rename_axis("id")


def movingpandas():
    geopandas = pytest.importorskip("geopandas")
    table = FRAME.to_pandas().rename(columns={"vehicle_id": "traj_id"}).set_index("timestamp")
    points = geopandas.points_from_xy(table.pop("longitude"), table.pop("latitude"), crs=4326)
    projected = geopandas.GeoDataFrame(table, geometry=points).to_crs(3857)
    return SimpleNamespace(to_point_gdf=lambda: projected)


TABLES = {
    "polars": lambda: FRAME,
    "lazy": FRAME.lazy,
    "arrow": FRAME.to_arrow,
    "pandas": FRAME.to_pandas,
    "objects": lambda: FRAME.to_pandas().astype(object).assign(other=[1, "a", None, [2]]),
    "index": lambda: FRAME.to_pandas().set_index("timestamp").rename_axis(None),
    "scikit-mobility": lambda: (
        FRAME.to_pandas()
        .set_axis(["uid", "datetime", "lat", "lng"], axis=1)
        .astype({"uid": "category"})
    ),
    "trackintel": trackintel,
    "movingpandas": movingpandas,
}


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_gives_what_its_csv_does(ingest, kind):
    trace = ingest_trace(TABLES[kind](), ingest.study)
    assert ingest.fixes == [pytest.approx(fix, abs=1e-9) for fix in TABLE_FIXES]
    assert trace.origin == datetime(2024, 1, 31, 13, tzinfo=UTC)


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


@pytest.mark.parametrize(("source", "message"), [(7, "Cannot ingest"), (FRAME[:0], "no rows")])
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
