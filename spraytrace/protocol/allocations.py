"""Allocations: a budget T with a w, and which of them a network of n nodes can hold."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from spraytrace.basics.errors import SpraytraceError
from spraytrace.protocol.rules import PROTOCOLS


class Allocation(NamedTuple):
    budget: Fraction
    w: int


def list_allocations(
    budgets: Sequence[Fraction] | None, ws: Sequence[int] | None, nodes: int, protocol_name: str
) -> list[Allocation]:
    """Pairs each budget with each w or, with no ``ws``, with every w that fits."""
    allocations, protocol = [], PROTOCOLS[protocol_name]
    for budget in budgets or [Fraction(nodes if protocol.copies else 1)]:
        most = math.floor(nodes / budget)
        if most < 1:
            raise SpraytraceError(
                f"--budget: T = {float(budget):g} is more than the network's {nodes} nodes can "
                f"store. Give a budget from 1 to {nodes}."
            )
        if ws and ws[-1] > most:
            raise SpraytraceError(
                f"--w: {ws[-1]} is out of range. With {nodes} nodes and T = "
                f"{float(budget):g}, w runs from 1 to n/T = {most}. `--w all` takes each of those."
            )
        allocations += [
            Allocation(budget, w) for w in ws or range(1, most + 1 if protocol.coded else 2)
        ]
    return allocations
