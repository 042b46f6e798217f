"""DuckDB, set up in the same way for the stages and for users."""

import errno
import glob
import os
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.resources import files
from pathlib import Path

import duckdb

from spraytrace.basics.earth import ECCENTRICITY_SQUARED, RADIUS_M
from spraytrace.runtime.resources import BASE_BYTES, memory_limit, thread_count

_LEAST_BYTES_PER_THREAD = 125 * 10**6  # As DuckDB's manual asks.


@cache
def load_sql(package: str, name: str) -> str:
    """The text of a file in a package's ``sql`` folder."""
    return (files(package) / "sql" / f"{name}.sql").read_text(encoding="utf-8")


def open_engine(threads: int | None = None, spill: Path | None = None) -> duckdb.DuckDBPyConnection:
    """An in-memory database that knows the geometry macros and never downloads anything."""
    # By default DuckDB spills into the working directory.
    spill = spill or Path(tempfile.gettempdir()) / f"spraytrace-{uuid.uuid4().hex}"
    engine = duckdb.connect(
        config={
            "threads": threads or thread_count(),
            "autoinstall_known_extensions": False,
            "temp_directory": str(spill),
        }
    )
    engine.execute("SET enable_progress_bar = false")
    engine.execute(f"CREATE MACRO wgs84_radius() AS {RADIUS_M!r}::DOUBLE")
    engine.execute(f"CREATE MACRO wgs84_e2() AS {ECCENTRICITY_SQUARED:.17e}")
    engine.execute(load_sql("spraytrace.study", "geometry"))
    return engine


def counted_by_duckdb(allowed_bytes: int) -> int:
    """The limit to give DuckDB, which does not count all that it holds."""
    return allowed_bytes * 3 // 4


def limit_memory(engine: duckdb.DuckDBPyConnection) -> None:
    """Keeps an engine that has the process to itself within the memory limit."""
    allowed = counted_by_duckdb(memory_limit() - BASE_BYTES)
    threads = min(thread_count(), allowed // _LEAST_BYTES_PER_THREAD)
    engine.execute(f"SET memory_limit = '{allowed}B'; SET threads = {threads}")


@contextmanager
def no_room_as_os_error() -> Iterator[None]:
    """Raises OSError for a full disk, of which DuckDB tells only in an error's text."""
    try:
        yield
    except duckdb.Error as error:
        for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            if os.strerror(code) in str(error):
                raise OSError(code, os.strerror(code)) from error
        raise


def exact_paths(paths: Iterable[Path]) -> list[str]:
    """Paths for ``read_parquet``, which would take ``[`` or ``*`` in a name for a pattern."""
    return [glob.escape(str(path)) for path in paths]
