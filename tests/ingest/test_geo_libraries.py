"""The objects of GeoPandas, movingpandas and trackintel, and the Arrow and Parquet that they write.

The libraries are slow to import, so only the tests that use them do.
"""

import sys
from datetime import UTC, datetime, timedelta

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from spraytrace import SpraytraceError, SpraytraceWarning, ingest_trace

pytestmark = pytest.mark.filterwarnings("ignore:::movingpandas")

START = datetime(2024, 7, 1, 10, tzinfo=UTC)
FIXES = [
    (f"n{i}", 60.0 * k, 35.68 + i / 100, 139.76 + k / 1000) for i in range(5) for k in range(3)
]
TOKYO_DATUM, JAPAN_METRES = 4301, 6677  # Both have the northing first.


def points(crs=4326, zone="UTC", start=START):
    import geopandas

    node, seconds, lat, lon = zip(*FIXES, strict=True)
    times = pd.DatetimeIndex([start + timedelta(seconds=s) for s in seconds]).tz_convert(zone)
    shapes = geopandas.points_from_xy(lon, lat, crs=4326).to_crs(crs)
    return geopandas.GeoDataFrame({"node": node, "time": times}, geometry=shapes)


def collection(table=None, **options):
    """Its own columns have unknown names, and others have names that ingest would go by."""
    import movingpandas

    table = points(JAPAN_METRES, "Europe/Berlin") if table is None else table
    table = table.rename(columns={"node": "fahrt", "time": "wann"}).rename_geometry("ort")
    decoys = {"tracker": [n // 6 for n in range(15)], "timestamp": 7, "lat": 1.0, "lon": 2.0}
    return movingpandas.TrajectoryCollection(table.assign(**decoys), "fahrt", t="wann", **options)


def check(ingest, source, fixes=FIXES, **options):
    trace = ingest_trace(source, ingest.study, **options)
    assert ingest.fixes == [pytest.approx(fix, abs=1e-7) for fix in fixes]
    assert (trace.origin, trace.timezone) == (START, None)


def test_a_collection_has_its_own_ids_times_zone_and_geometry(ingest):
    check(ingest, collection())


def test_a_trajectory_a_piece_of_one_and_a_list(ingest):
    first, *others = collection().trajectories
    check(ingest, first, FIXES[:3])
    piece = first.get_segment_between(first.get_start_time(), first.get_end_time())
    check(ingest, piece, [(piece.id, *fix[1:]) for fix in FIXES[:3]])
    elsewhere = collection(points(TOKYO_DATUM, "America/Lima")).trajectories[0]
    check(ingest, [elsewhere, *others])


def test_a_collection_made_from_plain_columns(ingest):
    import movingpandas

    table = points(JAPAN_METRES, "Asia/Kolkata")
    plain = pd.DataFrame({"who": table.node, "at": table.time}).join(table.get_coordinates())
    made = movingpandas.TrajectoryCollection(plain, "who", t="at", x="x", y="y", crs=JAPAN_METRES)
    check(ingest, made)


def test_a_trajectory_with_no_coordinate_system_lies_on_a_plane(ingest):
    import movingpandas

    table = pd.DataFrame({"e": [0, 30], "n": [5, 45], "at": points().time[:2]})
    alone = movingpandas.Trajectory(table, 7, t="at", x="e", y="n", crs=None)
    check(ingest, alone, [("7", 0, 0, 5), ("7", 60, 30, 45)])


def test_the_moving_object_is_the_node_if_it_is_named(ingest):
    def by_day(table):
        return table.assign(time=table.time + pd.to_timedelta(table.index // 3 * 180, "s"))

    for source, columns in (
        (collection(by_day(points()), obj_id_col="tracker"), None),
        (collection(by_day(points())), {"node": "tracker"}),
    ):
        ingest_trace(source, ingest.study, columns=columns)
        assert ingest.rows("SELECT node, fixes FROM nodes") == [("0", 6), ("1", 6), ("2", 3)]


def test_columns_overrules_the_object(ingest):
    table = points().assign(taxi=lambda table: table.node)
    check(ingest, collection(table), columns="node=taxi,time=wann,point=ort")


def test_the_hour_that_movingpandas_makes_ambiguous_is_set_aside_aloud(ingest):
    table = points(zone="Europe/Berlin", start=datetime(2024, 10, 26, 23, 58, tzinfo=UTC))
    with pytest.warns(SpraytraceWarning) as warnings:
        trace = ingest_trace(collection(table), ingest.study)
    assert any("5 rows in the hour when the clocks change" in str(w.message) for w in warnings)
    assert (trace.fixes, trace.rejected) == (10, {"no time": 5})


def test_trajectories_with_and_without_a_zone_are_refused(study):
    local = collection(points().assign(time=lambda table: table.time.dt.tz_localize(None)))
    with pytest.raises(SpraytraceError, match="Only some trajectories have a time zone"):
        ingest_trace([local.trajectories[0], collection().trajectories[1]], study)


def test_trackintel(ingest):
    import trackintel

    table = points(TOKYO_DATUM, "Asia/Tokyo").rename_geometry("geom").rename_axis("id")
    table = table.rename(columns={"node": "user_id", "time": "tracked_at"}).assign(device_id=1)
    check(ingest, trackintel.Positionfixes(table))


def test_the_active_geometry_is_the_place(ingest):
    table = points(TOKYO_DATUM).rename_geometry("ort")
    check(ingest, table.assign(geometry=table.translate(1, 1)))


@pytest.mark.parametrize("crs", [4326, TOKYO_DATUM, JAPAN_METRES])
@pytest.mark.parametrize(
    "options",
    [
        {"geometry_encoding": "WKB"},
        {"geometry_encoding": "geoarrow", "interleaved": True},
        {"geometry_encoding": "geoarrow", "interleaved": False, "include_z": True},
    ],
    ids=["wkb", "interleaved", "separate"],
)
def test_geoarrow(ingest, tmp_path, crs, options):
    table = pa.table(points(crs).to_arrow(**options))
    pq.write_table(table, tmp_path / "t.parquet")
    for source in (table, pl.DataFrame(table), tmp_path / "t.parquet"):
        check(ingest, source)


@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
def test_geoparquet(ingest, tmp_path, encoding):
    points(TOKYO_DATUM).to_parquet(tmp_path / "t.parquet", geometry_encoding=encoding)
    check(ingest, tmp_path / "t.parquet")


def test_the_geometry_of_duckdb_and_of_parquet_itself(ingest, tmp_path):
    points(TOKYO_DATUM).to_parquet(tmp_path / "in.parquet")
    with duckdb.connect() as engine:
        rows = engine.read_parquet(str(tmp_path / "in.parquet"))
        check(ingest, rows)
        rows.create_view("rows")
        engine.execute(f"COPY rows TO '{tmp_path}/out.parquet' (GEOPARQUET_VERSION NONE)")
    assert b"geo" not in (pq.read_metadata(tmp_path / "out.parquet").metadata or {})
    check(ingest, tmp_path / "out.parquet")


def tagged(cells, kind):
    about = {"name": kind, "metadata": f'{{"crs": "EPSG:{TOKYO_DATUM}"}}'}
    field = pa.field(
        "geometry", cells.type, metadata={f"ARROW:extension:{k}": about[k] for k in about}
    )
    return pa.table(pd.DataFrame(points()[["node", "time"]])).append_column(field, cells)


def test_every_spelling_of_a_point(ingest):
    import shapely

    shapes = shapely.set_srid(points(TOKYO_DATUM).geometry.force_3d().to_numpy(), TOKYO_DATUM)
    check(ingest, tagged(pa.array(shapely.to_wkt(shapes, rounding_precision=-1)), "geoarrow.wkt"))
    for options in ({"byte_order": 0}, {"include_srid": True}, {"flavor": "iso"}):
        check(ingest, tagged(pa.array(shapely.to_wkb(shapes, **options)), "geoarrow.wkb"))


def test_what_is_no_point_is_set_aside(ingest):
    import shapely

    table = points(TOKYO_DATUM)
    table.loc[[0, 3, 6], "geometry"] = [None, shapely.Point(), shapely.LineString([(1, 2), (3, 4)])]
    with pytest.warns(SpraytraceWarning):
        ingest_trace(table, ingest.study)
    assert ingest.rejects == [(1, "no position"), (4, "no position"), (7, "unparsable")]


def test_without_pyproj_only_another_system_is_refused(ingest, monkeypatch):
    degrees, other = (pa.table(points(crs).to_arrow()) for crs in (4326, TOKYO_DATUM))
    monkeypatch.setitem(sys.modules, "pyproj", None)
    check(ingest, degrees)
    with pytest.raises(SpraytraceError, match=r"are in Tokyo\..*pip install pyproj"):
        ingest_trace(other, ingest.study)
