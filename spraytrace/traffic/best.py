"""The best possible: each message's earliest arrival, with no limit on buffers, links or lifetime.

Messages flood the contacts 63 at a time, each as one bit of a word at every node.
"""

import numpy as np

from spraytrace.basics.arrays import Floats, Integers, Records
from spraytrace.runtime.jit import kernel
from spraytrace.traffic.engine.compiling import inner
from spraytrace.traffic.engine.run import Timeline

_AT_A_TIME = 63


def earliest_delays(timeline: Timeline, messages: Records) -> Floats:
    """In seconds, and infinite where the trace holds no path. Messages are in order of time."""
    contacts, delays = timeline.contacts, np.full(len(messages), np.inf)
    latest_ends = np.maximum.accumulate(contacts["end"])
    firsts = np.searchsorted(latest_ends, messages["created"][::_AT_A_TIME])
    reached, links = np.zeros(len(timeline.addresses), np.int64), np.zeros(len(contacts), np.int64)
    for index, first in enumerate(firsts):
        batch = slice(index * _AT_A_TIME, (index + 1) * _AT_A_TIME)
        reached[:] = 0
        _flood(contacts[first:], timeline.addresses, messages[batch], delays[batch], reached, links)
    return delays


@kernel
def _flood(
    contacts: Records,
    addresses: Integers,
    messages: Records,
    delays: Floats,
    reached: Integers,
    links: Integers,
) -> None:
    opened = created = count = 0
    waiting = (1 << len(messages)) - 1
    while waiting and (opened < len(contacts) or created < len(messages)):
        opens_at = contacts[opened].start if opened < len(contacts) else np.inf
        if created < len(messages) and messages[created].created < opens_at:
            now = messages[created].created
            reached[messages[created].source] |= 1 << created
            created += 1
        else:
            now, a, b = opens_at, addresses[contacts[opened].a], addresses[contacts[opened].b]
            links[count] = opened
            opened, count = opened + 1, count + 1
            if not (reached[a] ^ reached[b]) & waiting:
                continue
        count = _spread(contacts, addresses, reached, links, count, now)
        for bit in range(created):
            if (reached[messages[bit].collector] & waiting) >> bit & 1:
                delays[bit] = now - messages[bit].created
                waiting ^= 1 << bit


@inner
def _spread(
    contacts: Records, addresses: Integers, reached: Integers, links: Integers, count: int, t: float
) -> int:
    """Passes all bits over the links that are open at ``t``, keeps just those, and counts them."""
    changed = True
    while changed:
        changed, kept = False, 0
        for index in range(count):
            contact = contacts[links[index]]
            if contact.end >= t:
                links[kept], kept = links[index], kept + 1
                a, b = addresses[contact.a], addresses[contact.b]
                changed |= reached[a] != reached[b]
                reached[a] = reached[b] = reached[a] | reached[b]
        count = kept
    return count
