"""Archives, and the limits that keep a small file from costing much."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import openpyxl
import polars as pl
import pytest

from spraytrace import SpraytraceError, SpraytraceWarning, ingest_trace
from spraytrace.basics.text import MAX_LINE_CHARS
from spraytrace.ingest import selection
from spraytrace.ingest.files import unpacking
from tests.ingest.samples import SAMPLES, TABLE, TABLE_FIXES, gpx, write


def zipped(data, name="t.csv"):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, data)
    return file.getvalue()


def tarred(data, name="t.csv"):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as archive:
        member = tarfile.TarInfo(name)
        member.size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return file.getvalue()


PACKINGS = {
    "plain": bytes,
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zip": zipped,
    "tar.gz": tarred,
    "nested": lambda data: gzip.compress(zipped(tarred(data))),
}


@pytest.mark.parametrize("in_memory", [10, 1 << 20])
@pytest.mark.parametrize("packing", PACKINGS)
def test_containers_are_told_by_content(ingest, monkeypatch, packing, in_memory):
    monkeypatch.setattr(unpacking, "_IN_MEMORY_BYTES", in_memory)
    ingest(PACKINGS[packing](TABLE.encode()), "download")
    assert ingest.fixes == TABLE_FIXES
    assert (ingest.folder / "download").exists()


def test_a_glob_and_a_folder_with_other_files(ingest, tmp_path):
    write(tmp_path / "in/deep/new_a.txt.gz", gzip.compress(SAMPLES["cabspotting"].encode()))
    for name, text in (("README", "Cabs"), ("new_b.txt", ""), ("notes", "Hm"), (".DS_Store", "?")):
        write(tmp_path / "in" / name, text)
    assert ingest_trace(tmp_path / "in/**/*.gz", ingest.study).nodes == 1
    with pytest.warns(SpraytraceWarning, match="Skipped 1 file in no known format: in/notes"):
        trace = ingest_trace(tmp_path / "in", ingest.study)
    assert sorted(trace.skipped_files) == ["in/README", "in/new_b.txt", "in/notes"]
    assert ingest.rows("SELECT node FROM nodes") == [("a",)]


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_a_member_never_lands_where_its_name_says(ingest, tmp_path, monkeypatch, pack):
    monkeypatch.setattr(unpacking, "_IN_MEMORY_BYTES", 10)
    for name in ("../../../../../outside.csv", str(tmp_path / "outside.csv")):
        ingest(pack(TABLE.encode(), name), "archive")
        assert ingest.fixes == TABLE_FIXES
        assert not list(tmp_path.rglob("outside.csv"))


@pytest.mark.parametrize("packing", list(PACKINGS)[1:])
def test_too_much_unpacked_is_refused(ingest, monkeypatch, packing):
    monkeypatch.setattr(unpacking, "ALWAYS_ALLOWED_BYTES", 1 << 20)
    with pytest.raises(SpraytraceError, match="unpacks to more than"):
        ingest(PACKINGS[packing](b"\n" * (8 << 20)))


def test_parquet_that_unpacks_to_too_much_is_refused(ingest, monkeypatch):
    monkeypatch.setattr(unpacking, "ALWAYS_ALLOWED_BYTES", 1 << 20)
    pl.select(t=pl.zeros(500_000), x=1, y=1).write_parquet(file := io.BytesIO())
    with pytest.raises(SpraytraceError, match="unpacks to over 200 times"):
        ingest(file.getvalue())


def test_too_deep_a_nest_is_refused(ingest):
    data = TABLE.encode()
    for _ in range(unpacking.MAX_NESTING + 1):
        data = zipped(data)
    with pytest.raises(SpraytraceError, match="packed more than 4 deep"):
        ingest(data)


def test_too_long_a_line_is_refused_but_gpx_may_be_one_line(ingest):
    with pytest.raises(SpraytraceError, match="line 6: a line may have at most"):
        ingest(TABLE + "x" * (MAX_LINE_CHARS + 1) + "\n")
    one_line = SAMPLES["gpx"].replace("\n", " " * MAX_LINE_CHARS)
    assert ingest(one_line).fixes == 2


def test_too_many_nodes_are_refused(ingest, monkeypatch):
    monkeypatch.setattr(selection, "MAX_NODES", 1)
    for text in (TABLE, SAMPLES["haggle"]):
        with pytest.raises(SpraytraceError, match="more than 1 nodes"):
            ingest(text)


def test_xml_entities_are_not_expanded(ingest, tmp_path):
    other = write(tmp_path / "other.txt", "text")
    for entity in ('"text"', f'SYSTEM "{other.as_uri()}"'):
        doctype = f"<!DOCTYPE gpx [<!ENTITY e {entity}>]>"
        with pytest.raises(SpraytraceError, match="entities, which are never expanded"):
            ingest(gpx(("&e;", [(45, 13, 0)]), before=doctype))


def test_a_workbook_with_entities_is_refused(ingest):
    openpyxl.Workbook().save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        for name in old.namelist():
            doctype = b'<!DOCTYPE w [<!ENTITY e "text">]>' * ("sheet1" in name)
            new.writestr(name, doctype + old.read(name))
    with pytest.raises(SpraytraceError, match="workbook that cannot be read"):
        ingest(file.getvalue())
