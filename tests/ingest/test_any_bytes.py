"""Whatever the bytes, a reader gives data or a clear error."""

import gzip
import io
import tempfile
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spraytrace import SpraytraceError
from tests.ingest.samples import SAMPLES, TABLE, Ingest
from tests.ingest.test_unpacking import tarred, zipped

pytestmark = pytest.mark.slow

EXAMPLES = settings(max_examples=settings().max_examples // 10)
SCRAPS = st.one_of(
    st.binary(max_size=6),
    st.text('0123456789-+.,;:/" \t\n#eTZ<>', max_size=6).map(str.encode),
    st.sampled_from([b"1e999", b"9" * 25, b"nan", b"-1", b"1e-320", b"\xff\xfe", "٣".encode()]),
)
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 6), SCRAPS), min_size=1, max_size=4)


def _workbook():
    book = openpyxl.Workbook()
    for line in TABLE.splitlines():
        book.active.append(line.split(","))
    book.save(file := io.BytesIO())
    return file.getvalue()


def _parquet():
    pl.read_csv(TABLE.encode(), try_parse_dates=True).write_parquet(file := io.BytesIO())
    return file.getvalue()


SEEDS = {
    **{name: text.encode() for name, text in SAMPLES.items()},
    "intervals": b'a;b;start;end\n1;2;31/01/2024 1:05 PM;"31/01/2024 14:00+01"\n',
    "numbers": b"id,t,x,y\n1,0,0,50\n1,1.5,20,0\n",
    "gz": gzip.compress(TABLE.encode(), mtime=0),
    "zip": zipped(TABLE.encode()),
    "tar": gzip.decompress(tarred(TABLE.encode()))[:2048],
    "xlsx": _workbook(),
    "parquet": _parquet(),
}


def check(data, **options):
    with tempfile.TemporaryDirectory() as folder:
        ingest = Ingest(Path(folder))
        try:
            trace = ingest.quietly(data, **options)
        except SpraytraceError as error:
            message = str(error)
        else:
            assert trace.fixes + trace.imported_contacts > 0
            assert abs(trace.end_s) < 1e12
            return
        assert message.endswith((".", "?"))
        assert not ingest.study.exists()


@pytest.mark.parametrize("seed", SEEDS)
@EXAMPLES
@given(edits=EDITS, zone=st.sampled_from([None, "Europe/Berlin"]))
def test_a_damaged_file(seed, edits, zone):
    data = SEEDS[seed]
    for where, length, scrap in edits:
        start = int(where * len(data))
        data = data[:start] + scrap + data[start + length :]
    check(data, timezone=zone)


@pytest.mark.parametrize("format", [None, *SAMPLES])
@EXAMPLES
@given(data=st.lists(SCRAPS, max_size=12).map(b"".join))
def test_arbitrary_bytes(format, data):
    check(data, format=format)
