"""Waits until files are on the disk, so that a power cut cannot undo what comes next."""

import errno
import os
import sys
from contextlib import suppress
from pathlib import Path

_CANNOT_FLUSH = {errno.EINVAL, errno.ENOSYS, errno.EOPNOTSUPP}


def flush(path: Path) -> None:
    """Flushes a file's content, or the names in a folder, where the file system can."""
    on_windows = sys.platform == "win32"
    if on_windows and path.is_dir():  # It cannot open one.
        return
    descriptor = os.open(path, os.O_RDWR if on_windows else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_FLUSH:
            raise
    finally:
        os.close(descriptor)


def start_flush(path: Path) -> None:
    """Has the system begin to write a file out, so that a later flush has little to wait for."""
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError), path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def flush_tree(folder: Path) -> None:
    """Flushes a folder with all that is in it."""
    for path in (*folder.rglob("*"), folder):
        flush(path)
