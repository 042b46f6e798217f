"""Passes ``SPRAYTRACE_THREADS`` on to the libraries that keep threads of their own.

They read the environment as they load, so this runs when spraytrace is imported.
"""

import os
import sys

from spraytrace.basics.errors import warn

THREADS_VARIABLE = "SPRAYTRACE_THREADS"
# Arrow computes on as many threads as OpenMP would.
_VARIABLES = ("POLARS_MAX_THREADS", "OMP_NUM_THREADS", "ARROW_IO_THREADS", "OPENBLAS_NUM_THREADS")


def count_in(variable: str) -> int | None:
    """The number of threads that an environment variable gives, if it gives one."""
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() and int(text) else None


def limit_library_threads() -> None:
    """A library that has been given fewer threads keeps those."""
    if not (threads := count_in(THREADS_VARIABLE)):
        return
    for variable in _VARIABLES:
        os.environ[variable] = str(min(threads, count_in(variable) or threads))
    if arrow := sys.modules.get("pyarrow"):
        arrow.set_cpu_count(min(threads, arrow.cpu_count()))
        arrow.set_io_thread_count(min(threads, arrow.io_thread_count()))
    if (polars := sys.modules.get("polars")) and polars.thread_pool_size() > threads:
        warn(
            f"Polars was imported first, and keeps its {polars.thread_pool_size()} threads despite "
            f"{THREADS_VARIABLE}. Import spraytrace before it, or set POLARS_MAX_THREADS too."
        )
