"""Processes for the tests, and a Dask cluster of them that listens on loopback only."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def running(*arguments, **options):
    process = subprocess.Popen(
        arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, **options
    )
    with process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.005)


class Cluster:
    def __init__(self, folder, stack):
        self._folder, self._stack, file = folder, stack, folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", str(file))
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"), self.scheduler)
        self.address = json.loads(file.read_text())["address"]

    def add_worker(self, *flags, **options):
        """Starts a worker, and waits until it has joined."""
        from distributed import Client

        flags = ("--nthreads", "1", "--no-nanny", "--local-directory", str(self._folder), *flags)
        with Client(self.address, set_as_default=False) as client:
            before = set(client.nthreads())
            worker = self._start("worker", self.address, *flags, **options)
            wait_for(lambda: set(client.nthreads()) - before or time.sleep(0.05), worker)
        return worker

    def _start(self, role, *flags, **options):
        module = [sys.executable, "-m", f"distributed.cli.dask_{role}"]
        return self._stack.enter_context(running(*module, *LOOPBACK, *flags, **options))


@contextmanager
def cluster(folder):
    """A scheduler, with no workers yet."""
    with ExitStack() as stack:
        yield Cluster(folder, stack)
