"""Shows a result as tables in a notebook, under the names of its attributes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from html import escape
from itertools import chain
from typing import Any, ClassVar

from spraytrace.basics.units import format_duration

_MOST_ITEMS, _MOST_ROWS = 12, 60
_LONG_S = 120
"""From here on, seconds are also given in a larger unit."""
_CELL_STYLE = "text-align: left; vertical-align: top"


class Displayed:
    """Lets a dataclass show as tables in a notebook."""

    _shown_properties: ClassVar[tuple[str, ...]] = ()

    def _repr_html_(self) -> str:
        return _html(self, type(self).__name__)


def _html(result: object, title: str) -> str:
    """Tabulates a dataclass.

    Plain values share one table. Records of one type stand side by side in another, and a frame or
    a tuple of records gets a table of its own.
    """
    plain, tables = [], []
    records: dict[type, dict[str, Any]] = {}
    for name, value in _fields(result):
        if is_dataclass(value) and any(_is_frame(inner) for _, inner in _fields(value)):
            tables.append(_html(value, name))
        elif is_dataclass(value):
            records.setdefault(type(value), {})[name] = value
        elif _is_frame(value):
            tables.append(_table(name, value.columns, value.rows()))
        elif isinstance(value, tuple) and value and is_dataclass(value[0]):
            rows = [dict(_flat(record)) for record in value]
            tables.append(_table(name, list(rows[0]), [list(row.values()) for row in rows]))
        else:
            plain.append((name, _text(value, name)))
    own = [_table("", (), plain)] if plain else []
    side_by_side = [_side_by_side(alike) for alike in records.values()]
    body = "".join([f"<b>{escape(title)}</b>", *side_by_side, *own, *tables])
    # Without these classes, a notebook reads a name between two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def _is_frame(value: object) -> bool:
    return hasattr(value, "iter_rows")  # Polars is slow to import, and theory does without it.


def _fields(record: Any) -> Iterator[tuple[str, Any]]:
    names = (field.name for field in fields(record) if not field.name.startswith("_"))
    properties = record._shown_properties if isinstance(record, Displayed) else ()
    return ((name, getattr(record, name)) for name in (*names, *properties))


def _flat(record: Any) -> Iterator[tuple[str, str]]:
    """A record's values as text. One within it gives names such as ``check.low``."""
    for name, value in _fields(record):
        if is_dataclass(value):
            yield from ((f"{name}.{inner}", text) for inner, text in _flat(value))
        else:
            yield name, _text(value, name)


def _side_by_side(records: Mapping[str, Any]) -> str:
    columns = [dict(_flat(record)) for record in records.values()]
    names = dict.fromkeys(chain(*columns))
    return _table("", ("", *records), [(n, *(c.get(n, "") for c in columns)) for n in names])


def _table(caption: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    def line(tag: str, cells: Iterable[object]) -> str:
        texts = (f'<{tag} style="{_CELL_STYLE}">{escape(_text(cell))}</{tag}>' for cell in cells)
        return f"<tr>{''.join(texts)}</tr>"

    if len(rows) > _MOST_ROWS:
        caption += f" (the first {_MOST_ROWS} of {len(rows):,})"
    title = f'<caption style="{_CELL_STYLE}">{escape(caption)}</caption>' if caption else ""
    head = f"<thead>{line('th', header)}</thead>" if header else ""
    body = "".join(line("td", row) for row in rows[:_MOST_ROWS])
    return f"<table>{title}{head}<tbody>{body}</tbody></table>"


def _text(value: object, name: str = "") -> str:
    if isinstance(value, float):
        # Times keep their milliseconds, and a share that just misses 0.99 does not read as it.
        number = f"{value:,.3f}".rstrip("0").rstrip(".") if abs(value) >= 100 else f"{value:.6g}"
        long = name.endswith("_s") and value >= _LONG_S
        return f"{number} ({format_duration(value)})" if long else number
    if isinstance(value, int) and not isinstance(value, bool):
        return f"{value:,}"
    if isinstance(value, Mapping):
        return _text([f"{key}: {_text(item)}" for key, item in value.items()])
    if isinstance(value, tuple | list):
        more = [f"… ({len(value):,} in all)"] if len(value) > _MOST_ITEMS else []
        return "; ".join([*map(_text, value[:_MOST_ITEMS]), *more]) or "–"
    return str(value)
