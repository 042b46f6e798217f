"""Holds arrays between the passes of ingest: in memory while there is room, then on disk."""

from dataclasses import dataclass
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spraytrace.basics.arrays import Records


@dataclass(frozen=True)
class Spilled:
    """Records in a file. Slicing reads nothing."""

    path: Path
    dtype: np.dtype[Any]
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start

    def __getitem__(self, rows: slice) -> "Spilled":
        return Spilled(self.path, self.dtype, self.start + rows.start, self.start + rows.stop)


Run = Records | Spilled


class SpillBuffer:
    """Keeps arrays in memory while there is room, then on disk.

    Thread-safe. The files lie in ``folder``, which the caller deletes.
    """

    def __init__(self, folder: Path, room_bytes: int) -> None:
        folder.mkdir()
        self._folder, self._room_bytes = folder, room_bytes
        self._files = 0
        self._lock = Lock()

    def put(self, records: Records) -> Run:
        with self._lock:
            if records.nbytes <= self._room_bytes:
                self._room_bytes -= records.nbytes
                return records
            self._files += 1
            path = self._folder / str(self._files)
        path.write_bytes(_raw(records).data)
        return Spilled(path, records.dtype, 0, len(records))


def joined(runs: list[Run], dtype: np.dtype[Any]) -> Records:
    """The runs one after another, in a new array."""
    records = np.empty(sum(map(len, runs)), dtype)
    raw, start = _raw(records), 0
    for run in runs:
        target = raw[start : (start := start + len(run) * dtype.itemsize)]
        if isinstance(run, Spilled):
            with run.path.open("rb") as file:
                file.seek(run.start * dtype.itemsize)
                if file.readinto(target.data) != len(target):
                    raise OSError(f"{run.path} was cut short")
        else:
            target[:] = _raw(run)
    return records


def _raw(records: Records) -> NDArray[np.uint8]:
    """Views records as bytes, which NumPy copies many times faster."""
    return records.view(np.uint8)
