"""Connects to a Dask scheduler, after checking that it answers and has the same Dask."""

import asyncio
import logging
import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.shell import command_line

_CONNECT_S = 5


def connect(address: str) -> Any:
    """Returns a client of Dask."""
    try:
        import distributed
    except ImportError:
        install = command_line("pip", "install", ".[cluster]")
        raise SpraytraceError(
            f"--scheduler needs Dask. Install spraytrace with its extra: {install}"
        ) from None
    dask: Any = distributed
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        # On a thread of its own, since a notebook's thread already has an event loop.
        with ThreadPoolExecutor(1) as thread:
            theirs = thread.submit(asyncio.run, _dask_version_at(dask, address)).result()
        require_same_dask(f"The scheduler at {address}", theirs, dask.__version__)
        with warnings.catch_warnings(
            action="ignore", category=dask.versions.VersionMismatchWarning
        ):
            return dask.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, RuntimeError, TypeError, ValueError, MemoryError) as error:
        raise SpraytraceError(
            f"Cannot reach a Dask scheduler at {address} ({str(error) or 'it does not answer'}). "
            "Check that it runs."
        ) from None


def require_same_dask(machine: str, theirs: str, ours: str) -> None:
    """Dask's messages change from one version to the next."""
    if theirs != ours:
        raise SpraytraceError(
            f"{machine} runs Dask {theirs}, and this is Dask {ours}. Install one version on every "
            f"machine, as with: {command_line('pip', 'install', f'distributed=={ours}')}"
        )


async def _dask_version_at(dask: Any, address: str) -> str:
    """Asks without a client, which cannot even start against some other versions."""
    security = dask.Security().get_connection_args("client")
    async with dask.rpc(address, timeout=_CONNECT_S, connection_args=security) as scheduler:
        versions = await asyncio.wait_for(scheduler.versions(), 2 * _CONNECT_S)
    return str(versions["packages"]["distributed"])
