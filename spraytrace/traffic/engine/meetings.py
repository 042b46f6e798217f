"""A contact's opening and its closing."""

import numpy as np

from spraytrace.traffic.engine.basics import ask, has_bit, has_hook, wake
from spraytrace.traffic.engine.buffers import drop_copy
from spraytrace.traffic.engine.compiling import inner
from spraytrace.traffic.engine.state import ACK, MEET, NONE, PART, State
from spraytrace.traffic.engine.transfers import note_lesson


@inner
def open_contact(s: State, contact: int) -> None:
    a, b, clock = int(s.contacts[contact].a), int(s.contacts[contact].b), s.clock
    link = clock.free_link
    if link == NONE:
        link = clock.links
        clock.links += 2
    else:
        clock.free_link = s.links[link].next
    for word in range(s.crossed.shape[1] if s.rules.bitrate == np.inf else 0):
        s.crossed[link >> 1, word] = 0
    _attach(s, link, contact, a, b)
    _attach(s, link + 1, contact, b, a)
    if s.rules.acks:
        _share_acks(s, a, b)
    _tell_routers(s, MEET, a, b)


@inner
def link_of(s: State, contact: int) -> int:
    """The link from an open contact's first node to its second."""
    link = s.nodes[s.contacts[contact].a].first_link
    while s.links[link].contact != contact:
        link = s.links[link].next
    return int(link)


@inner
def sender_on(s: State, link: int) -> int:
    """The node that is sending over a link or its reverse, or NONE."""
    for way in range(link, link + 2):
        node = s.links[way].node
        if s.nodes[node].sending != NONE and s.nodes[node].link == way:
            return int(node)
    return NONE


@inner
def close_contact(s: State, link: int) -> None:
    """Closes a contact over which nobody is sending."""
    way = s.links[link]
    _detach(s, link)
    _detach(s, link + 1)
    s.call.carried = way.carried + s.links[link + 1].carried
    _tell_routers(s, PART, way.node, way.peer)
    way.next, s.clock.free_link = s.clock.free_link, link


@inner
def _tell_routers(s: State, hook: int, a: int, b: int) -> None:
    ask(s, hook, a, b, 0, 0)
    ask(s, hook, b, a, 0, 0)
    if has_hook(s.rules, hook):
        note_lesson(s.nodes[a])
        note_lesson(s.nodes[b])
    wake(s, a)
    wake(s, b)


@inner
def _attach(s: State, link: int, contact: int, node: int, peer: int) -> None:
    way = s.links[link]
    way.contact, way.node, way.peer, way.next, way.carried = contact, node, peer, NONE, 0.0
    way.may_deliver, way.idle_at, way.round_at = True, NONE, NONE
    last = s.nodes[node].first_link
    if last == NONE:
        s.nodes[node].first_link = link
    else:
        while s.links[last].next != NONE:
            last = s.links[last].next
        s.links[last].next = link


@inner
def _detach(s: State, link: int) -> None:
    node = s.nodes[s.links[link].node]
    if node.first_link == link:
        node.first_link = s.links[link].next
    else:
        before = node.first_link
        while s.links[before].next != link:
            before = s.links[before].next
        s.links[before].next = s.links[link].next


@inner
def _share_acks(s: State, a: int, b: int) -> None:
    """Joins what two nodes know to be delivered. Each drops that, unless it is sending it."""
    row_a, row_b = s.nodes[a].address, s.nodes[b].address
    for word in range(s.acked.shape[1]):
        s.acked[row_a, word] = s.acked[row_b, word] = s.acked[row_a, word] | s.acked[row_b, word]
    for node in (a, b):
        for index in range(s.nodes[node].count - 1, -1, -1):
            known = has_bit(s.acked[row_a], s.copies[node, index].item)
            if known and index != s.nodes[node].sending:
                drop_copy(s, node, index, ACK)
