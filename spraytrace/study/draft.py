"""A stage while it is being written, out of sight of readers."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from spraytrace.study.manifest import StoredFile
from spraytrace.study.schemas import conform

_ROW_GROUP = 65_536
# Nearly every value of these is distinct, so a dictionary would only cost time.
_PLAIN_COLUMNS = {"t", "t_start", "t_end", "delay", "line"}


class Draft:
    """Collects a stage's files and facts. Several threads may write different parts at once."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.facts: dict[str, Any] = {}
        self._written: list[tuple[str, Path]] = []

    def write(self, table: str, rows: pa.Table | pl.DataFrame, part: int | None = None) -> None:
        """Stores a table, or one numbered part of it, in its declared schema."""
        arrow = conform(table, rows.to_arrow() if isinstance(rows, pl.DataFrame) else rows)
        path = self.folder / (f"{table}.parquet" if part is None else f"{table}-{part:05}.parquet")
        with path.open("wb") as file:
            pq.write_table(
                arrow,
                file,
                row_group_size=_ROW_GROUP,
                compression="snappy",
                use_dictionary=[n for n in arrow.schema.names if n not in _PLAIN_COLUMNS],
            )
        self.keep(table, path)

    def scan(self, table: str) -> pl.LazyFrame:
        """What has been written of a table."""
        paths = sorted(path for group, path in self._written if group == table)
        return pl.scan_parquet(paths, glob=False, hive_partitioning=False)

    def keep(self, group: str, path: Path) -> None:
        """Lists in the manifest a file that was written into the draft's folder."""
        self._written.append((group, path))

    def stored_files(self) -> dict[str, list[StoredFile]]:
        files = defaultdict(list)
        for group, path in sorted(self._written):
            name = path.relative_to(self.folder).as_posix()
            files[group].append(StoredFile(name=name, size=path.stat().st_size))
        return dict(files)
