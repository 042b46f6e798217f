"""Who holds which packets, and which gift comes next.

Only a *giver*, a node with packets to spare, can change anything, and a node that has packets
never loses them all. So each giver walks once through its own links, and time jumps from one
useful link to the next. The rest of the network's contacts are never looked at.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spraytrace.jit import kernel
from spraytrace.protocol.network import Network, Records, first_link_from
from spraytrace.protocol.rule import Rule, gift
from spraytrace.protocol.ties import NO_TURN, turn

NODE = np.dtype(
    [
        ("low", np.int64),  # It holds the packets numbered low to low + held - 1.
        ("held", np.int64),
        ("cursor", np.int64),  # Its links before this one are of no more use to it.
        ("mute_at", np.float64),  # The slot in which it may not send.
        ("deaf_at", np.float64),  # The slot in which it may not receive.
    ]
)
TRANSMISSION = np.dtype(
    [
        ("t", np.float64),
        ("sender", np.int64),
        ("receiver", np.int64),
        ("low", np.int64),  # The packets handed over; none in a mere read.
        ("given", np.int64),
    ]
)
TALLY = np.dtype([(name, np.int64) for name in ("givers", "logged", "gifts", "packets_sent")])


class Spray(NamedTuple):
    nodes: Records
    givers: NDArray[np.int64]
    log: Records
    tally: Records
    """One record: how much of ``givers`` and ``log`` is in use, and the cost so far."""


class Choice(NamedTuple):
    turn: int
    sender: int
    receiver: int


def allocate_spray(nodes: int) -> Spray:
    """Room for one trial at a time. A node gets one gift at most, and is read once at most."""
    return Spray(
        np.zeros(nodes, NODE),
        np.zeros(nodes, np.int64),
        np.zeros(2 * nodes, TRANSMISSION),
        np.zeros(1, TALLY),
    )


@kernel
def begin(spray: Spray, network: Network, rule: Rule, source: int) -> None:
    """Puts every packet at the source, at time 0."""
    for node in spray.nodes:
        node.held, node.mute_at, node.deaf_at = 0, -1.0, -1.0
    tally = spray.tally[0]
    tally.givers = tally.logged = tally.gifts = tally.packets_sent = 0
    _receive(spray, network, rule, source, 0, rule.packets, 0.0)


@kernel
def next_gift_time(spray: Spray, network: Network, now: float) -> float:
    """The first time from ``now`` at which a giver is linked to an empty node; else infinity."""
    tally, soonest, i = spray.tally[0], np.inf, 0
    while i < tally.givers:
        giver = spray.givers[i]
        node, end = spray.nodes[giver], network.first[giver + 1]
        cursor = node.cursor
        while cursor < end and not _can_take(spray, network, cursor, now):
            cursor += 1
        node.cursor = cursor
        if cursor < end:
            soonest = min(soonest, max(network.links[cursor].opens, now))
            i += 1
        else:
            tally.givers -= 1
            spray.givers[i] = spray.givers[tally.givers]
    return soonest


@kernel
def choose_gift(spray: Spray, network: Network, t: float, key: int) -> Choice:
    """Of the gifts that are possible at ``t``, the one whose turn is first."""
    best = Choice(NO_TURN, -1, -1)
    for i in range(spray.tally[0].givers):
        giver = spray.givers[i]
        if spray.nodes[giver].mute_at == t:
            continue
        for index in range(spray.nodes[giver].cursor, network.first[giver + 1]):
            link = network.links[index]
            if link.opens > t:
                break
            if _can_take(spray, network, index, t) and spray.nodes[link.peer].deaf_at != t:
                choice = Choice(turn(key, giver, link.peer), giver, link.peer)
                best = choice if choice.turn < best.turn else best
    return best


@kernel
def transmit(spray: Spray, network: Network, rule: Rule, choice: Choice, t: float) -> None:
    """Logs a transmission, and hands over the sender's highest packets if the rule says so."""
    sender, tally = spray.nodes[choice.sender], spray.tally[0]
    given = gift(rule, sender.held) if spray.nodes[choice.receiver].held == 0 else 0
    sender.held -= given
    entry = spray.log[tally.logged]
    entry.t, entry.sender, entry.receiver = t, choice.sender, choice.receiver
    entry.low, entry.given = sender.low + sender.held, given
    tally.logged += 1
    if given:
        tally.gifts += 1
        tally.packets_sent += min(given, rule.w)
        _receive(spray, network, rule, choice.receiver, entry.low, given, t)
        if not gift(rule, sender.held):
            sender.cursor = network.first[choice.sender + 1]


@kernel
def _receive(
    spray: Spray, network: Network, rule: Rule, receiver: int, low: int, held: int, t: float
) -> None:
    node, tally = spray.nodes[receiver], spray.tally[0]
    node.low, node.held = low, held
    if gift(rule, held):
        node.cursor = first_link_from(network, receiver, t)
        spray.givers[tally.givers] = receiver
        tally.givers += 1


@kernel
def _can_take(spray: Spray, network: Network, index: int, now: float) -> bool:
    link = network.links[index]
    return bool(link.closes >= now and spray.nodes[link.peer].held == 0)
