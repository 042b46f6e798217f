"""Answers the engine's calls with a built-in router, compiled."""

import threading
from functools import cache
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from spraytrace.runtime.jit import kernel
from spraytrace.traffic.engine.compiling import INNER, inner, types
from spraytrace.traffic.engine.state import CALL, COPIED, COPY, KEEP, MEET, OFFER, PART, REVIEW
from spraytrace.traffic.hosting.node_type import NodeType, records_from
from spraytrace.traffic.hosting.nodes import Fleet
from spraytrace.traffic.interface import Copy, HandOver
from spraytrace.traffic.routers.registry import ROUTERS

_COMPILING = threading.Lock()


class CompiledHost:
    def __init__(self, fleet: Fleet) -> None:
        assert fleet.router in ROUTERS.values()  # The cache follows only what this file imports.
        self.router, self.call = fleet.router, np.zeros(1, CALL)[0]
        self._routers = [fleet.start(node, draws=False) for node in range(fleet.nodes)]
        with _COMPILING:
            kind = NodeType(self._routers[0])
            self.entry = int(_compile(kind).address)
        self._rows = kind.pack(self._routers)
        self.handles = self._rows.ctypes.data + self._rows.itemsize * np.arange(fleet.nodes)

    def failure(self) -> BaseException:
        return RuntimeError(f"The built-in router {self.router.__name__} failed.")


@cache
def _compile(kind: NodeType) -> Any:
    own = FunctionType(_answer.__code__, globals())
    own.__qualname__ = kind.router.__name__  # Which gives each router a cache file of its own.
    compiled: Any = kernel(own)
    signature = types.void(numba.from_dtype(CALL), kind, kind, numba.from_dtype(COPY))
    return types.CompileResultWAP(compiled.get_compile_result(signature))


def _answer(call: Any, router: Any, peer: Any, first: Any) -> None:
    copies = records_from(first, call.count)
    router.now, router.used, peer.now, peer.used = call.now, call.used, call.now, call.peer_used
    if call.hook == OFFER:
        for copy in copies:
            if copy.asked:
                copy.asked = False
                _note_offer(copy, router.offer(peer, copy))
    elif call.hook == KEEP:
        for copy in copies:
            copy.rank = router.keep(copy)
    elif call.hook == REVIEW:
        router.review(copies)
    elif call.hook == MEET:
        router.meet(peer)
    elif call.hook == PART:
        router.part(peer, call.carried)
    else:
        router.sent(peer, copies[0])
    call.unanswered = False


@inner
def _note_offer(copy: Any, offer: tuple[float, int] | None) -> None:
    if offer is not None:
        copy.rank, copy.give = offer


# In compiled code, an offer of either kind is its rank and what it gives.
overload(Copy, jit_options=INNER)(lambda rank=0.0: lambda rank=0.0: (float(rank), COPIED))
overload(HandOver, jit_options=INNER)(
    lambda quota=1, rank=0.0: lambda quota=1, rank=0.0: (float(rank), np.int64(quota))
)
