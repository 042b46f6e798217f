"""Numbers, names and points, from text or from typed columns. What does not parse is null."""

import numpy as np
import polars as pl

NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?"

_ABSENT = ["", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n", "-", "point empty"]
_TRUTHS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
_POINT = r"(?i)^(?:SRID=4326;)?POINT\s*Z?M?\s*\(\s*(?P<u>[^\s,]+)[\s,]+(?P<v>[^\s)]+)[^)]*\)$"
_WKB_POINT = np.dtype([("order", "u1"), ("kind", "<u4"), ("u", "<f8"), ("v", "<f8")])


def is_absent(cells: pl.Series) -> pl.Series:
    """Whether a cell says that it has no value, as opposed to having a broken one."""
    if cells.dtype == pl.String:
        return cells.str.strip_chars().str.to_lowercase().is_in(_ABSENT).fill_null(True)
    return cells.is_nan().fill_null(True) if cells.dtype.is_float() else cells.is_null()


def to_numbers(cells: pl.Series, *, hemispheres: str = "") -> pl.Series:
    """Takes decimal commas too. ``hemispheres`` is ``"NS"`` or ``"EW"`` for degrees."""
    if cells.dtype.is_numeric():
        numbers = cells.cast(pl.Float64)
    else:
        text = to_text(cells)
        numbers = text.cast(pl.Float64, strict=False)
        if numbers.null_count() > text.null_count():
            text = text.str.normalize("NFKC").str.replace("−", "-").str.replace(",", ".")
            if hemispheres:
                text = text.str.replace(rf"^([0-9.]+)\s*°?\s*{hemispheres[1]}$", "-${1}")
                text = text.str.replace(rf"\s*°?\s*{hemispheres[0]}?$", "")
            numbers = text.cast(pl.Float64, strict=False)
    return numbers.set(~numbers.is_finite().fill_null(True), None)


def to_text(cells: pl.Series) -> pl.Series:
    if cells.dtype == pl.Binary or cells.dtype.is_nested() or cells.dtype.is_object():
        return pl.Series(cells.name, [None if c is None else str(c) for c in cells], pl.String)
    if cells.dtype == pl.Duration:
        return cells.dt.to_string()
    return cells.cast(pl.String).str.strip_chars()


def to_names(cells: pl.Series) -> pl.Series:
    """Reads node names. Text stays as written, up to Unicode's forms; 7.0 is the number 7."""
    if cells.dtype.is_float():
        return cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    names = to_text(cells).str.normalize("NFC")
    return names.set((names == "").fill_null(False), None)


def to_truths(cells: pl.Series) -> pl.Series:
    text = to_text(cells).str.to_lowercase().str.strip_suffix(".0")
    return text.replace_strict(_TRUTHS, default=None, return_dtype=pl.Boolean)


def to_points(cells: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Reads WKT, WKB or GeoArrow points, as two coordinates in their written order."""
    if isinstance(cells.dtype, pl.Struct) and {"x", "y"} <= set(cells.struct.fields):
        return to_numbers(cells.struct["x"]), to_numbers(cells.struct["y"])
    if cells.dtype == pl.Binary:
        size = _WKB_POINT.itemsize
        data = b"".join((cell or b"")[:size].ljust(size, b"\0") for cell in cells)
        points = np.frombuffer(data, _WKB_POINT)
        is_point = (points["order"] == 1) & np.isin(points["kind"], [1, 1001, 0x80000001])
        u, v = (pl.Series(np.where(is_point, points[axis], np.nan)) for axis in "uv")
    else:
        u, v = to_text(cells).str.extract_groups(_POINT).struct.unnest()
    return to_numbers(u), to_numbers(v)
