"""Keeps a spreadsheet from taking a name for a formula, by a leading apostrophe."""

import re

_FORMULA = r"^\s*[=+\-@]|^[\t\r]"
_PLAIN_NUMBER = r"^[+-]?[0-9]+(\.[0-9]+)?$"
"""Such as -5, which is harmless and stays as it is."""


def as_text(cell: str) -> str:
    return "'" + cell if re.match(_FORMULA, cell) and not re.match(_PLAIN_NUMBER, cell) else cell


def as_text_in_sql(column: str) -> str:
    """The same, as an expression for DuckDB."""
    text = f"{column}::VARCHAR"
    formula = f"regexp_matches({text}, '{_FORMULA}')"
    number = f"regexp_matches({text}, '{_PLAIN_NUMBER}')"
    return f"CASE WHEN {formula} AND NOT {number} THEN '''' || {text} ELSE {text} END"
