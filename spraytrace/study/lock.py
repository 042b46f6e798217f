"""Keeps a second writer out of a study."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from spraytrace.basics.errors import SpraytraceError
from spraytrace.study.layout import LOCK, WRITER

_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP}
_TAKE_OVER_S = 0.2


@contextmanager
def locked(study: Path) -> Iterator[None]:
    """Holds the study for this process, or refuses at once."""
    lock = _system_lock(study) or _marker_file(study)
    try:
        yield
    finally:
        lock.release()


def _system_lock(study: Path) -> BaseFileLock | None:
    """The operating system's lock, which dies with the process. Some file systems have none."""
    lock = FileLock(study / LOCK, fallback_to_soft=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise SpraytraceError(
            f"Another spraytrace is writing to {study}. Wait until it ends, then try again."
        ) from None
    except OSError as error:
        if error.errno in _NO_LOCKS:
            return None
        raise
    return lock


def _marker_file(study: Path) -> BaseFileLock:
    """A file that names the writer. That of a dead process on this machine is taken over.

    It is not the system lock's file, since that one stays behind after every run.
    """
    marker = SoftFileLock(study / WRITER)
    try:
        marker.acquire(timeout=_TAKE_OVER_S)
    except Timeout:
        raise SpraytraceError(
            f"{study / WRITER} marks the study as being written, and this file system has no locks "
            "to show whether that is still so. If no spraytrace is writing to it, on any machine, "
            "delete that file and try again."
        ) from None
    return marker
