"""Chooses what a free node does next: deliver, take a delivery, or send what its router offers.

A router is asked about all that a peer lacks in one *round*. Its answers stand until this node
changes, the peer's router learns something, or the peer comes to lack another packet. Ranks
that are compared are always from one instant, so links that compete are asked about anew.
"""

from typing import Any

import numpy as np

from spraytrace.protocol.ties import mix_key
from spraytrace.traffic.engine.basics import ask, has_bit, has_hook
from spraytrace.traffic.engine.buffers import room_for
from spraytrace.traffic.engine.compiling import inner
from spraytrace.traffic.engine.paths import is_barred
from spraytrace.traffic.engine.state import (
    COPIED,
    DELIVERED,
    NEWCOMER,
    NONE,
    OFFER,
    REVIEW,
    State,
)

_UNASKED = -2


@inner
def choose_transfer(s: State, node: int) -> tuple[int, int]:
    """A link, and the index of the copy to send over it; or NONE for both."""
    for reverse in range(2):
        own = s.nodes[node].first_link
        while own != NONE:
            link = own ^ reverse
            if s.links[link].may_deliver and not s.nodes[s.links[own].peer].busy:
                index = _next_delivery(s, link)
                if index != NONE:
                    return link, index
            own = s.links[own].next
    return _choose_offer(s, node) if has_hook(s.rules, OFFER) else (NONE, NONE)


@inner
def _choose_offer(s: State, node: int) -> tuple[int, int]:
    """The offer that ranks highest over all free links, and among equals the oldest link's."""
    link, rivals = s.nodes[node].first_link, 0
    while link != NONE:
        rivals += _may_offer(s, link)
        link = s.links[link].next
    link, chosen, index, rank, give = s.nodes[node].first_link, NONE, NONE, 0.0, 0
    while link != NONE:
        found = _next_offer(s, link, rivals > 1) if _may_offer(s, link) else NONE
        if found != NONE and (chosen == NONE or s.copies[node, found].rank > rank):
            chosen, index = link, found
            rank, give = s.copies[node, found].rank, s.copies[node, found].give
        link = s.links[link].next
    if chosen != NONE and rivals > 1:  # A later link's round may have overwritten the answer.
        s.copies[node, index].give, s.copies[node, index].round = give, NONE
    return chosen, index


@inner
def wanted_packet(s: State, copy: Any) -> int:
    """The highest of a copy's packets that the collector still needs, or NONE."""
    message = s.messages[copy.message]
    if message.fate != DELIVERED:
        for packet in range(copy.part + copy.quota - 1, copy.part - 1, -1):
            if not s.seen[message.slot, packet]:
                return packet
    return NONE


@inner
def _place(rules: Any, key: int, copy: Any) -> int:
    """Orders the copies that rank alike, lowest first."""
    return int(copy.serial if rules.fifo_queue else mix_key(key, copy.serial))


@inner
def _next_delivery(s: State, link: int) -> int:
    node, peer = s.links[link].node, s.links[link].peer
    address, key = s.nodes[peer].address, mix_key(s.rules.key, s.clock.starts)
    copies, chosen, first = s.copies[node], NONE, 0
    for index in range(s.nodes[node].count):
        copy = copies[index]
        if copy.collector == address and wanted_packet(s, copy) != NONE:
            place = _place(s.rules, key, copy)
            if chosen == NONE or place < first:
                chosen, first = index, place
    if chosen == NONE:
        s.links[link].may_deliver = False
    else:
        copy = copies[chosen]
        copy.asked, copy.give, copy.round = True, 0, NONE
        ask(s, REVIEW, node, node, 0, s.nodes[node].count)
        ask(s, OFFER, node, peer, chosen, 1)
    return chosen


@inner
def _may_offer(s: State, link: int) -> bool:
    way = s.links[link]
    own, other = s.nodes[way.node], s.nodes[way.peer]
    return not other.busy and way.idle_at != own.changes + other.changes


@inner
def _next_offer(s: State, link: int, anew: bool) -> int:
    way = s.links[link]
    own, other = s.nodes[way.node], s.nodes[way.peer]
    count, chosen = _list_lacking(s, link), _UNASKED
    if not anew and way.round_at == own.changes + other.lessons:
        chosen = _best_offer(s, link, count)
    while chosen == _UNASKED:
        _ask_round(s, link, count)
        chosen = _best_offer(s, link, count)
    if chosen == NONE:
        way.idle_at = own.changes + other.changes
    return chosen


@inner
def _list_lacking(s: State, link: int) -> int:
    """Lists the copies that the peer would take as a relay, and counts them.

    The loop has no branch, since a processor could not guess its outcome.
    """
    way = s.links[link]
    copies, lacking, address = s.copies[way.node], s.lacking, s.nodes[way.peer].address
    held, crossed, count = s.held[way.peer], s.crossed[link >> 1], 0
    for index in range(s.nodes[way.node].count):
        copy, lacking[count] = copies[index], index
        known = has_bit(held, copy.item) | has_bit(crossed, copy.item)
        count += not (known | (copy.collector == address))
    return count


@inner
def _ask_round(s: State, link: int, count: int) -> None:
    way = s.links[link]
    own, copies = s.nodes[way.node], s.copies[way.node]
    s.clock.rounds += 1
    way.round, way.round_at = s.clock.rounds, own.changes + s.nodes[way.peer].lessons
    remembers = s.rules.avoids_path or s.rules.sends_once
    for place in range(count):
        copy = copies[s.lacking[place]]
        copy.round, copy.give = way.round, 0
        copy.asked = not (remembers and is_barred(s, copy, way.node, way.peer))
    if count:
        ask(s, REVIEW, way.node, way.node, 0, own.count)
        ask(s, OFFER, way.node, way.peer, 0, own.count)


@inner
def _best_offer(s: State, link: int, count: int) -> int:
    """The copy that ranks first, NONE, or _UNASKED if the last round does not cover them all."""
    way, rules = s.links[link], s.rules
    copies, key = s.copies[way.node], mix_key(rules.key, s.clock.starts)
    chosen, best, first = NONE, -np.inf, 0
    for index in s.lacking[:count]:
        copy = copies[index]
        if copy.round != way.round:
            return _UNASKED
        if not copy.give or copy.rank < best:
            continue
        if rules.drop == NEWCOMER:
            quota = copy.quota if copy.give == COPIED else copy.give
            units = room_for(rules, s.messages[copy.message], quota)
            if s.nodes[way.peer].used + units > rules.capacity:
                continue
        place = _place(rules, key, copy)
        if chosen == NONE or copy.rank > best or place < first:
            chosen, best, first = index, copy.rank, place
    return chosen
