"""The best possible: each message's earliest arrival, with no limit on buffers, links or lifetime.

Messages flood the contacts 63 at a time, each as one bit of a word at every node.
"""

from typing import Any

import numpy as np

from spraytrace.basics.arrays import Floats, Integers, Records
from spraytrace.runtime.jit import kernel
from spraytrace.traffic.engine.compiling import inner
from spraytrace.traffic.engine.run import Timeline

_AT_A_TIME = 63
_NODE = np.dtype([("reached", np.int64), ("awaits", np.int64), ("linked_until", np.float64)])


def earliest_delays(timeline: Timeline, messages: Records) -> Floats:
    """In seconds, and infinite where the trace holds no path. Messages are in order of time."""
    contacts, delays = timeline.contacts.copy(), np.full(len(messages), np.inf)
    for end in "ab":
        contacts[end] = timeline.addresses[contacts[end]]
    latest_ends = np.maximum.accumulate(contacts["end"])
    firsts = np.searchsorted(latest_ends, messages["created"][::_AT_A_TIME])
    links = np.zeros(len(contacts), np.int64)
    for index, first in enumerate(firsts):
        batch = slice(index * _AT_A_TIME, (index + 1) * _AT_A_TIME)
        nodes = np.full(len(timeline.addresses), np.array((0, 0, -np.inf), _NODE))
        _flood(contacts[first:], messages[batch], delays[batch], nodes, links)
    return delays


@kernel
def _flood(
    contacts: Records, messages: Records, delays: Floats, nodes: Records, links: Integers
) -> None:
    opened = created = count = 0
    waiting = (1 << len(messages)) - 1
    while waiting and (opened < len(contacts) or created < len(messages)):
        opens_at = contacts[opened].start if opened < len(contacts) else np.inf
        if created < len(messages) and messages[created].created < opens_at:
            now, cascades, arrived = messages[created].created, True, 0
            nodes[messages[created].source].reached |= 1 << created
            nodes[messages[created].collector].awaits |= 1 << created
            created += 1
        else:
            contact, now, links[count] = contacts[opened], opens_at, opened
            opened, count, a, b = opened + 1, count + 1, nodes[contact.a], nodes[contact.b]
            cascades = _passes_on(a, b, waiting, now) or _passes_on(b, a, waiting, now)
            a.linked_until = max(a.linked_until, contact.end)
            b.linked_until = max(b.linked_until, contact.end)
            a.reached = b.reached = a.reached | b.reached
            arrived = a.reached & (a.awaits | b.awaits)
        while cascades:
            count, cascades, more = _sweep(contacts, nodes, links, count, waiting, now)
            arrived |= more
        for bit in range(created if arrived & waiting else 0):
            if (arrived & waiting) >> bit & 1:
                delays[bit] = now - messages[bit].created
        waiting &= ~arrived


@inner
def _passes_on(node: Any, peer: Any, waiting: int, now: float) -> bool:
    """Whether a node gets something new from a peer while it has another link."""
    return bool(node.linked_until >= now and peer.reached & ~node.reached & waiting)


@inner
def _sweep(
    contacts: Records, nodes: Records, links: Integers, count: int, waiting: int, now: float
) -> tuple[int, bool, int]:
    """Passes bits over each link that is still open, and forgets the others.

    Returns how many are open, whether anything was new, and the bits that are at their collector.
    """
    kept, news, arrived = 0, 0, 0
    for index in links[:count]:
        if contacts[index].end >= now:
            links[kept], kept = index, kept + 1
            a, b = nodes[contacts[index].a], nodes[contacts[index].b]
            news |= a.reached ^ b.reached
            a.reached = b.reached = a.reached | b.reached
            arrived |= a.reached & (a.awaits | b.awaits)
    return kept, bool(news & waiting), arrived
