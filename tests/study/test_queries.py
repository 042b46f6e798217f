"""Queries: every type of column, the memory limit, and the encoding of pipes."""

import os
import subprocess
from datetime import timedelta

import duckdb
import pytest

from spraytrace import SpraytraceError, connect, query
from spraytrace.cli.sql import sql
from tests.helpers import command, events_study


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return events_study(tmp_path_factory.mktemp("queries") / "study", [("1", "2", 0, 90)])


def test_every_type_of_duckdb_comes_back(small):
    every = "SELECT *, 1::VARIANT, get_type(1), {'a': [interval]} FROM test_all_types()"
    assert query(small, every).shape == (3, len(duckdb.sql(every).columns))


@pytest.mark.parametrize("name", ["all.csv", "all.json", "all.parquet"])
def test_every_type_of_duckdb_is_written(small, tmp_path, name):
    # Parquet has no type for an empty struct.
    sql(small, "SELECT * EXCLUDE (empty_struct) FROM test_all_types()", None, tmp_path / name)
    assert duckdb.sql(f"SELECT count(*) FROM '{tmp_path / name}'").fetchall() == [(3,)]


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("to_seconds(duration)", timedelta(seconds=90)),
        ("INTERVAL '1 month -2 days 3 microseconds'", timedelta(days=28, microseconds=3)),
        ("NULL::INTERVAL", None),
        ("[[INTERVAL 1 HOUR, NULL], NULL]", [[timedelta(hours=1), None], None]),
        ("union_value(n := 2)", "2"),
        ("'0101'::BIT", "0101"),
        ("'12:00:00+05:30'::TIMETZ", "12:00:00+05:30"),
        (f"{2**128 - 1}::UHUGEINT", str(2**128 - 1)),
        (f"'{10**50}'::BIGNUM", str(10**50)),
        (f"{10**30}::HUGEINT", 10**30),
    ],
)
def test_a_value_arrives_whole(small, value, expected):
    found = query(small, f'SELECT {value} AS "a ""b""", 1::HUGEINT AS n, 2 AS n FROM contacts')
    assert found.columns == ['a "b"', "n", "n_1"]
    assert found.row(0) == (expected, 1, 2)
    assert found["n"].dtype.is_integer()


def test_queries_keep_to_the_memory_limit(small, monkeypatch):
    settings = "SELECT current_setting('memory_limit'), current_setting('threads')"
    monkeypatch.setenv("SPRAYTRACE_THREADS", "16")
    monkeypatch.setenv("SPRAYTRACE_MEMORY_LIMIT", "1GB")
    assert query(small, settings).row(0) == ("429.1 MiB", 3)
    with connect(small, memory_limit="8GB") as engine:
        assert engine.sql(settings).fetchall() == [("5.3 GiB", 16)]
    with pytest.raises(SpraytraceError, match=r"needs more memory.*--memory-limit"):
        query(small, "SET memory_limit = '20MB'; SELECT len(list(i)) FROM range(1e7::INT) AS r(i)")


def test_pipes_carry_utf_8_on_a_legacy_code_page(small):
    done = subprocess.run(
        command("sql", small, "--format", "csv", "--memory-limit", "1GB"),
        input="\ufeffSELECT 'Zoë λ 東京' AS n, length(n);\nFROM λ;".encode(),
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
    )
    assert done.stdout.decode().splitlines()[1].replace('"', "") == "Zoë λ 東京,8"
    assert "λ" in done.stderr.decode()
