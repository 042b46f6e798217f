"""What all of the engine uses: sets of bits, the log, calls to the router, and turns."""

from typing import Any

from spraytrace.basics.arrays import Integers
from spraytrace.traffic.engine.compiling import call_router, inner
from spraytrace.traffic.engine.state import NONE, State

_WORD_SHIFT, _BIT_MASK = 6, 63


@inner
def has_bit(bits: Integers, item: int) -> bool:
    return bool(bits[item >> _WORD_SHIFT] >> (item & _BIT_MASK) & 1)


@inner
def set_bit(bits: Integers, item: int) -> None:
    bits[item >> _WORD_SHIFT] |= 1 << (item & _BIT_MASK)


@inner
def clear_bit(bits: Integers, item: int) -> None:
    bits[item >> _WORD_SHIFT] &= ~(1 << (item & _BIT_MASK))


@inner
def has_hook(rules: Any, hook: int) -> bool:
    return bool(rules.hooks >> hook & 1)


@inner
def ask(s: State, hook: int, node: int, peer: int, first: int, count: int) -> None:
    """Calls a node's router about some of its copies, unless it lacks that hook or has failed."""
    call, rules = s.call, s.rules
    if has_hook(rules, hook) and not call.unanswered:
        own, other = s.nodes[node], s.nodes[peer]
        call.hook, call.count, call.now, call.unanswered = hook, count, s.clock.now, True
        call.used, call.peer_used = own.used / rules.w, other.used / rules.w
        call_router(rules.entry, call, own.router, other.router, s.copies[node, first])


@inner
def write_log(s: State, event: int, node: int, message: int, part: int, quota: int) -> Any:
    """Adds an entry, for the caller to fill in further. With no log, the next one overwrites it."""
    entry = s.log[s.clock.logged]
    s.clock.logged += s.rules.logs
    entry.step, s.clock.entries = s.clock.entries, s.clock.entries + 1
    entry.t, entry.event, entry.node, entry.peer = s.clock.now, event, node, NONE
    entry.message, entry.part, entry.quota = message, part, quota
    return entry


@inner
def wake(s: State, node: int) -> None:
    """Gives a turn at this instant to a node that has changed, and to its neighbours."""
    _give_turn(s, node)
    link = s.nodes[node].first_link
    while link != NONE:
        _give_turn(s, s.links[link].peer)
        link = s.links[link].next


@inner
def _give_turn(s: State, node: int) -> None:
    if not (s.nodes[node].waiting or s.nodes[node].busy):
        s.nodes[node].waiting, s.turns[s.clock.turns] = True, node
        s.clock.turns += 1
