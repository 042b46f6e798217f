"""Contact plans in whole seconds, for PONS and for ION.

PONS: a contact 12 41 3 7 250000 0 0 0      start, end, nodes, bytes/s, loss, delay, jitter
ION:  a contact +12 +41 4 8 250000          start, end, from, to, bytes/s
      a range +12 +41 4 8 0                 start, end, nodes, light seconds

PONS takes a bandwidth such as ``2mbit``, and yet divides a message's bytes by it.
"""

import polars as pl

from spraytrace.export.writer import BYTES_PER_S, Export


def write_pons(export: Export) -> None:
    """The plan that ``CoreContactPlan`` reads; or, for a .csv file, a row for each direction."""
    if export.file_name.lower().endswith(".csv"):
        contacts = export.from_zero()
        rows = pl.concat(
            contacts.select(src=a, dst=b, start="t_start", end="t_end", bw=BYTES_PER_S, delay=0)
            for a, b in (("a_id", "b_id"), ("b_id", "a_id"))
        )
        with export.create("") as file:
            rows.sort("start", "src", "dst").write_csv(file)
    else:
        line = pl.format(
            f"a contact {{}} {{}} {{}} {{}} {BYTES_PER_S} 0 0 0", "start", "end", "a_id", "b_id"
        )
        export.write_lines(export.in_whole_seconds().select(line))
    export.write_id_map(first=0)


def write_ion(export: Export) -> None:
    contacts = export.in_whole_seconds().with_columns(pl.col("a_id", "b_id") + 1)
    lines = [
        pl.format(f"a {kind} +{{}} +{{}} {{}} {{}} {value}", "start", "end", a, b)
        for kind, a, b, value in (
            ("contact", "a_id", "b_id", BYTES_PER_S),
            ("contact", "b_id", "a_id", BYTES_PER_S),
            ("range", "a_id", "b_id", 0),
        )
    ]
    export.write_lines(contacts.select(pl.concat_str(lines, separator="\n")))
    export.write_id_map(first=1)
