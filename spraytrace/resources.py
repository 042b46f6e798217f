"""How much memory the stages may take."""

import os

from spraytrace.errors import SpraytraceError
from spraytrace.units import parse_size

DEFAULT_MEMORY_LIMIT = 4 * 10**9
_LEAST = 10**9


def memory_limit() -> int:
    """In bytes: ``SPRAYTRACE_MEMORY_LIMIT``, which ``--memory-limit`` sets, else 4 GB."""
    wanted = os.environ.get("SPRAYTRACE_MEMORY_LIMIT")
    limit = int(parse_size(wanted)) if wanted else DEFAULT_MEMORY_LIMIT
    if limit < _LEAST:
        raise SpraytraceError(f"The memory limit must be 1GB or more, not {wanted}.")
    return limit
