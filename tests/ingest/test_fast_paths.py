"""The CSV parser's path, and the joining of small files, give what the slow path does."""

import random

import pytest

from spraytrace.basics import text
from spraytrace.ingest.parsing import line_layout
from spraytrace.ingest.tables import delimited
from tests.ingest.samples import write

SCRAPS = ["", " ", "NA", "nan", "inf", "1e999", "x y", "#", "é", "1,5", ",", " 7 ", "0x1", "\t"]
QUOTED = ['"a,b"', '"7"', '""', '"say ""hi"""']
FORMATS = {
    "table": (
        "node,note,time,lat,lon",
        ",",
        "n{node}|{scrap}|2024-01-31 13:{m:02}:{s:02}|50.{s}|8.5",
    ),
    "spaced": ("node note t lat lon", " ", "n{node}|x|{m}{s:02}|50.{s}|8.5"),
    "t-drive": ("", ",", "{node}|2008-02-03 09:{m:02}:{s:02}|116.4{s:02}|39.9"),
    "cabspotting": ("", " ", "37.7{s:02}|-122.4|{flag}|121102{m:02}{s:02}"),
}


def write_files(folder, format):
    rng, (header, separator, row) = random.Random(0), FORMATS[format]
    for node in range(4):
        lines = [header] if header else []
        for n in range(150):
            scrap = rng.choice(QUOTED)
            cells = row.format(node=node, m=n // 60, s=n % 60, flag=n % 2, scrap=scrap).split("|")
            if n > 2 and rng.random() < 0.15:
                cells[rng.randrange(len(cells))] = rng.choice(SCRAPS)
            lines += [separator.join(cells), *([rng.choice(["", header])] if n % 50 == 49 else [])]
        write(folder / f"new_{node}.txt", rng.choice(["\n", "\r\n"]).join(lines))
    return folder


def test_a_line_too_long_does_not_make_up_for_one_too_short(ingest):
    rows = "".join(f"a,{t},50.5,8.5\n" for t in range(5))
    ingest.quietly(f"node,t,lat,lon\n{rows}a,8,50.5,8.5,1\na,9,50.5\n")
    assert ingest.rejects == [(7, "unparsable"), (8, "unparsable")]


@pytest.mark.parametrize("format", FORMATS)
def test_tidy_lines_and_blocks_change_no_row_and_no_reject(ingest, monkeypatch, format):
    def result(max_gap):
        trace = ingest.quietly(source, max_gap=max_gap)
        return ingest.rows("FROM fixes ORDER BY ALL"), ingest.rows("FROM rejects"), trace.left_out

    source, taken = write_files(ingest.folder / "in", format), []
    module = delimited if FORMATS[format][0] else line_layout
    read_tidy = module.read_tidy
    monkeypatch.setattr(module, "read_tidy", lambda *a: taken.append(read_tidy(*a)) or taken[-1])
    joined = result(1000)
    monkeypatch.setattr(text, "_BLOCK_CHARS", 400)
    in_blocks = result(1001)
    assert any(rows is not None for rows in taken)
    monkeypatch.setattr(text, "_BLOCK_CHARS", 1 << 20)
    monkeypatch.setattr(module, "read_tidy", lambda *_: None)
    assert joined == in_blocks == result(1002)
    assert len(joined[1]) > 20
