"""Remembers the hops of living messages, for the routers that avoid a path or send only once."""

from typing import Any

from spraytrace.traffic.engine.compiling import inner
from spraytrace.traffic.engine.state import NONE, State


@inner
def record_hop(s: State, copy: Any, sender: int, receiver: int) -> int:
    """Notes that a copy went from one node to another, and returns the index of that hop."""
    if not (s.rules.avoids_path or s.rules.sends_once):
        return NONE
    clock, slot = s.clock, s.slots[s.messages[copy.message].slot]
    index = clock.free_hop
    if index == NONE:
        index = clock.hops
        clock.hops += 1
    else:
        clock.free_hop = s.hops[index].next
    hop = s.hops[index]
    hop.item, hop.sender, hop.receiver = copy.item, sender, receiver
    hop.before, hop.next, slot.latest_hop = copy.last_hop, slot.latest_hop, index
    return int(index)


@inner
def is_barred(s: State, copy: Any, sender: int, receiver: int) -> bool:
    """Whether the receiver is on the copy's path, or has had it from this sender."""
    index = copy.last_hop if s.rules.avoids_path else NONE
    while index != NONE:
        if s.hops[index].sender == receiver:
            return True
        index = s.hops[index].before
    index = s.slots[s.messages[copy.message].slot].latest_hop if s.rules.sends_once else NONE
    while index != NONE:
        hop = s.hops[index]
        if hop.receiver == receiver and hop.sender == sender and hop.item == copy.item:
            return True
        index = hop.next
    return False


@inner
def forget_hops(s: State, slot: Any) -> None:
    while slot.latest_hop != NONE:
        index, hop = slot.latest_hop, s.hops[slot.latest_hop]
        slot.latest_hop = hop.next
        hop.next, s.clock.free_hop = s.clock.free_hop, index
