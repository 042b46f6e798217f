"""SPRAYTRACE_THREADS reaches the libraries. Each case needs a process in which they load anew."""

import os
import subprocess
import sys

COUNTS = "print(polars.thread_pool_size(), pyarrow.cpu_count(), pyarrow.io_thread_count())"


def run(imports, **variables):
    script = f"import {imports}; {COUNTS}"
    environment = {k: v for k, v in os.environ.items() if "THREADS" not in k} | variables
    return subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True
    )


def test_polars_and_arrow_keep_to_the_threads_or_to_fewer_of_their_own():
    found = run("spraytrace, polars, pyarrow", SPRAYTRACE_THREADS="3", POLARS_MAX_THREADS="1")
    assert (found.stdout, found.stderr) == ("1 3 3\n", "")
    found = run("spraytrace, polars, pyarrow", SPRAYTRACE_THREADS="1", OMP_NUM_THREADS="9")
    assert found.stdout == "1 1 1\n"


def test_libraries_that_were_imported_first_are_limited_or_named():
    found = run("polars, pyarrow, spraytrace", SPRAYTRACE_THREADS="1", POLARS_MAX_THREADS="3")
    assert found.stdout == "3 1 1\n"
    assert "Polars was imported first, and keeps its 3 threads" in found.stderr
