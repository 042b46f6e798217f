"""The account of all that ingest read and did not keep."""

from collections import Counter
from collections.abc import Mapping
from threading import Lock

import polars as pl

from spraytrace.errors import SpraytraceError, warn
from spraytrace.units import counted, listed

_REJECTS = pl.Schema({"file": pl.String, "line": pl.Int64, "reason": pl.String, "text": pl.String})


class Ledger:
    """Rows carry the columns ``file`` (an index into ``files``) and ``line``. Thread-safe."""

    def __init__(self) -> None:
        self.files: list[str] = []
        self.skipped_files: dict[str, str] = {}
        self._left_out: Counter[str] = Counter()
        self._rejects = [pl.DataFrame(schema=_REJECTS)]
        self._lock = Lock()

    def reject(self, rows: pl.DataFrame, reason: str, text: pl.Expr) -> None:
        """Sets faulty rows aside. ``text`` shows what each row said."""
        if rows.is_empty():
            return
        rejects = rows.select(
            file=pl.Series(self.files).gather(rows["file"]),
            line=pl.col("line").cast(pl.Int64),
            reason=pl.lit(reason),
            text=text,
        )
        with self._lock:
            self._rejects.append(rejects)

    def keep_unless(
        self, rows: pl.DataFrame, faulty: pl.Expr, reason: str, text: pl.Expr
    ) -> pl.DataFrame:
        """The rows that are not faulty. The others are set aside."""
        mask = rows.select(faulty).to_series()
        if not mask.any():
            return rows
        self.reject(rows.filter(mask), reason, text)
        return rows.filter(~mask)

    def leave_out(self, counts: Mapping[str, int]) -> None:
        """Counts sound rows that were not wanted, by reason."""
        with self._lock:
            self._left_out.update(counts)

    @property
    def left_out(self) -> dict[str, int]:
        return {reason: count for reason, count in sorted(self._left_out.items()) if count}

    @property
    def rejects(self) -> pl.DataFrame:
        return pl.concat(self._rejects).sort("file", "line")

    def close(self, kept: int) -> dict[str, int]:
        """Counts the rejects by reason. More faulty rows than sound ones are an error."""
        rejects = self.rejects
        counts = dict(sorted(rejects["reason"].value_counts().iter_rows()))
        if rejects.is_empty():
            return counts
        faults = rejects.filter(pl.col("reason") != "repeated")
        first = (rejects if faults.is_empty() else faults).row(0, named=True)
        summary = (
            f"{listed(f'{count:,} {reason}' for reason, count in counts.items())}. "
            f"See {first['file']}, line {first['line']} ({first['reason']}): {first['text']!r}."
        )
        if len(faults) > kept + self._left_out.total():
            raise SpraytraceError(
                f"Most rows are faulty: {summary} Check the format and the order of the columns."
            )
        warn(f"Set aside {counted(len(rejects), 'row')}: {summary} The rejects view lists them.")
        return counts
