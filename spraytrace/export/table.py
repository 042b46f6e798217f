"""CSV with the columns of the ``contacts`` view, fit for a spreadsheet."""

from datetime import UTC

import polars as pl

from spraytrace.export.writer import Export


def write(export: Export) -> None:
    contacts, origin = export.contacts, export.trace.origin
    names = export.names_for_spreadsheets
    rows = contacts.select(
        pl.lit(export.range_m, pl.Float64).alias("range_m"),
        names.gather(contacts["a_id"]).alias("a"),
        names.gather(contacts["b_id"]).alias("b"),
        "t_start",
        "t_end",
        (pl.col("t_end") - pl.col("t_start")).alias("duration"),
        *export.trace.axes,
    )
    if origin:
        zero = pl.lit(origin.astimezone(UTC).replace(tzinfo=None))
        rows = rows.with_columns(
            (zero + pl.duration(microseconds=(pl.col(f"t_{end}") * 1e6).round())).alias(
                f"utc_{end}"
            )
            for end in ("start", "end")
        )
    with export.create("") as file:
        rows.write_csv(file, datetime_format="%Y-%m-%dT%H:%M:%S%.6fZ")
