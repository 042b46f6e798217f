"""Turns the result of a query, whatever its types, into a Polars frame."""

from collections.abc import Iterator
from contextlib import suppress

import duckdb
import polars as pl
from duckdb.sqltypes import DuckDBPyType

_NESTED = {"list", "array", "map", "struct", "tuple"}
_NOT_IN_POLARS = {
    *("bignum", "bit", "interval", "time with time zone"),
    *("type", "uhugeint", "union", "variant"),
}


def to_frame(result: duckdb.DuckDBPyRelation) -> pl.DataFrame:
    """An interval becomes a Duration, and a column that Polars has no type for becomes text."""
    kinds = result.types
    if any(map(_is_foreign, kinds)):
        columns = enumerate(zip(result.columns, kinds, strict=True), 1)
        result = result.project(
            ", ".join(f"{_plain(f'#{n}', kind)} AS {sql_name(name)}" for n, (name, kind) in columns)
        )
    frame = pl.DataFrame(result.pl())
    for name, kind in zip(frame.columns, kinds, strict=True):
        if (duration := _duration_type(kind)) is not None:
            frame = frame.cast({name: duration})
        elif kind.id == "hugeint":  # As a sum of integers is. It would stay a decimal.
            with suppress(pl.exceptions.InvalidOperationError):
                frame = frame.cast({name: pl.Int64})
    return frame


def sql_name(name: str) -> str:
    """A column's name, quoted for SQL."""
    return '"' + name.replace('"', '""') + '"'


def _plain(value: str, kind: DuckDBPyType) -> str:
    """SQL that gives a value in a type that Polars takes."""
    if kind.id == "interval":
        return f"epoch_us({value})"
    if _duration_type(kind) is not None:
        return f"list_transform({value}, lambda item: {_plain('item', next(_children(kind)))})"
    return f"{value}::VARCHAR" if _is_foreign(kind) else value


def _duration_type(kind: DuckDBPyType) -> pl.DataType | None:
    """The type for an interval, or for lists of them."""
    if kind.id in ("list", "array"):
        inner = _duration_type(next(_children(kind)))
        return None if inner is None else pl.List(inner)
    return pl.Duration("us") if kind.id == "interval" else None


def _is_foreign(kind: DuckDBPyType) -> bool:
    return kind.id in _NOT_IN_POLARS or any(map(_is_foreign, _children(kind)))


def _children(kind: DuckDBPyType) -> Iterator[DuckDBPyType]:
    children = kind.children if kind.id in _NESTED else []
    return (child for _, child in children if isinstance(child, DuckDBPyType))
