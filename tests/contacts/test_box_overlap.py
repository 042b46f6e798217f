"""The packed test of two boxes, against the eight comparisons that it stands for."""

import numpy as np
import polars as pl
import pytest

from spraytrace.contacts.grid import _MAX_CELLS, UNITS_PER_CELL
from spraytrace.study.engine import load_sql, open_engine

PAIRS = 20_000
COMPARED = """
    WITH a AS (
        SELECT *, pack_a(
            repeated, pack_corner(first_slot, south, west), pack_corner(last_slot, north, east)
        ) AS word FROM a_boxes
    ),
    b AS (
        SELECT *, pack_b(
            repeated, pack_corner(first_slot, south, west), pack_corner(last_slot, north, west)
        ) AS word FROM b_boxes
    )
    SELECT
        boxes_overlap(with_row_flag(a.word, a.later), with_row_flag(b.word, b.later)) AS packed,
        a.later + b.later < 2 AND a.repeated + b.repeated < 2
            AND a.last_slot >= b.first_slot AND b.last_slot >= a.first_slot
            AND a.north >= b.south AND b.north >= a.south
            AND b.west BETWEEN a.west AND a.east AS plain
    FROM a POSITIONAL JOIN b
    WHERE cell_index(b.west) = $cell  -- A box is b only in its first column.
"""


def boxes(rng, cell_start, size_limit, slots):
    """Boxes that touch one cell. Many are as small, as large or as far out as they can be."""

    def up_to(most):
        return np.clip(np.floor(rng.uniform(-0.3, 1.3, PAIRS) * (most + 1)), 0, most)

    columns = {"repeated": up_to(1), "later": up_to(1).astype(int), "first_slot": up_to(slots - 1)}
    columns["last_slot"] = columns["first_slot"] + up_to(slots - 1 - columns["first_slot"])
    for low, high in (("west", "east"), ("south", "north")):
        size = up_to(size_limit - 1)
        columns[low] = cell_start - size + up_to(size + UNITS_PER_CELL - 1)
        columns[high] = columns[low] + size
    return pl.DataFrame(columns)


@pytest.mark.parametrize("cell", [0, -1, 12_345, _MAX_CELLS, -_MAX_CELLS])
def test_one_addition_makes_all_eight_tests(cell):
    rng = np.random.default_rng(0)
    with open_engine(threads=1) as engine:
        engine.execute(f"CREATE MACRO units_per_cell() AS {UNITS_PER_CELL}")
        for name in ("grid", "box_overlap"):
            engine.execute(load_sql("spraytrace.contacts", f"macros/{name}"))
        (limits,) = engine.sql("SELECT box_size_limit(), slots_per_bucket()").fetchall()
        for name in ("a_boxes", "b_boxes"):
            engine.register(name, boxes(rng, cell * UNITS_PER_CELL, *limits))
        found = engine.sql(COMPARED, params={"cell": cell}).pl()
    assert found["plain"].sum() > PAIRS / 50
    assert found["packed"].equals(found["plain"])
