"""The paper's link: whole slots, a random maximal schedule, and interference.

All times here are slot numbers. A transmission does all that is useful on its link: one to the
collector is a read and, if the collector is empty, a gift too. Both fit in the w packets of a slot.
"""

import numpy as np
from numpy.typing import NDArray

from spraytrace.jit import kernel
from spraytrace.protocol.network import Network, first_link_from
from spraytrace.protocol.rule import Rule
from spraytrace.protocol.spray import (
    Choice,
    Spray,
    allocate_spray,
    begin,
    choose_gift,
    next_gift_time,
    transmit,
)
from spraytrace.protocol.ties import NO_TURN, mix, turn
from spraytrace.protocol.trials import Trials, forget, holds_news, read, record

BEFORE_ANY_SLOT = -1.0
"""The recovery time of a collector that already holds w packets when recovery starts."""

_NOBODY = -1


def run(network: Network, rule: Rule, trials: Trials) -> Spray:
    """Fills in the outcomes. Returns the spray of the last trial, with its log."""
    spray = allocate_spray(len(network.first) - 1)
    _run(network, rule, trials, spray, np.zeros(rule.packets, np.bool_))
    return spray


@kernel
def _run(
    network: Network, rule: Rule, trials: Trials, spray: Spray, seen: NDArray[np.bool_]
) -> None:
    for pair in range(len(trials.sources)):
        source, collector = trials.sources[pair], trials.collectors[pair]
        key = mix(trials.seed, source)
        for start in range(len(trials.starts)):
            begin(spray, network, rule, source)
            forget(seen)
            first = trials.starts[start]
            _only_spray(0.0, first, network, rule, key, spray, seen)
            recovered_at = _collect(collector, first, network, rule, key, spray, seen)
            # The other nodes do not learn of the recovery, so the spray and its cost go on.
            _only_spray(max(first, recovered_at + 1), np.inf, network, rule, key, spray, seen)
            record(trials, start, pair, recovered_at, spray)


@kernel
def _only_spray(
    since: float,
    until: float,
    network: Network,
    rule: Rule,
    key: int,
    spray: Spray,
    seen: NDArray[np.bool_],
) -> None:
    slot = since
    while slot < until:
        slot = next_gift_time(spray, network, slot)
        if slot < until:
            _fill_slot(slot, np.int64(_NOBODY), network, rule, key, spray, seen)  # type: ignore[arg-type]
        slot += 1


@kernel
def _collect(
    collector: int,
    first: float,
    network: Network,
    rule: Rule,
    key: int,
    spray: Spray,
    seen: NDArray[np.bool_],
) -> float:
    """Runs the slots from the first of recovery, and returns the one that completes it."""
    found = read(seen, spray.nodes[collector].low, spray.nodes[collector].held)
    slot, recovered_at = first, BEFORE_ANY_SLOT
    while found < rule.w:
        gift_slot = next_gift_time(spray, network, slot)
        recovered_at = _next_read_slot(collector, slot, gift_slot, network, spray, seen)
        if recovered_at == np.inf:
            break
        found += _fill_slot(recovered_at, collector, network, rule, key, spray, seen)
        slot = recovered_at + 1
    return recovered_at


@kernel
def _next_read_slot(
    collector: int,
    now: float,
    limit: float,
    network: Network,
    spray: Spray,
    seen: NDArray[np.bool_],
) -> float:
    """The first slot from ``now`` in which a neighbour holds news, or ``limit`` if sooner."""
    for index in range(first_link_from(network, collector, now), network.first[collector + 1]):
        link = network.links[index]
        if link.opens >= limit:
            break
        peer = spray.nodes[link.peer]
        if link.closes >= now and holds_news(seen, peer.low, peer.held):
            return float(max(link.opens, now))
    return limit


@kernel
def _fill_slot(
    slot: float,
    collector: int,
    network: Network,
    rule: Rule,
    key: int,
    spray: Spray,
    seen: NDArray[np.bool_],
) -> int:
    """Adds transmissions in random order until no other is legal. Returns the new packets read."""
    key, found = mix(key, int(slot)), 0
    while True:
        choice = choose_gift(spray, network, slot, key)
        if collector != _NOBODY and spray.nodes[collector].deaf_at != slot:
            reading = _choose_read(collector, slot, network, key, spray, seen)
            choice = reading if reading.turn < choice.turn else choice
        if choice.turn == NO_TURN:
            return found
        if choice.receiver == collector:
            found += read(seen, spray.nodes[choice.sender].low, spray.nodes[choice.sender].held)
        transmit(spray, network, rule, choice, slot)
        _occupy_the_air(choice, slot, network, spray)


@kernel
def _choose_read(
    collector: int, slot: float, network: Network, key: int, spray: Spray, seen: NDArray[np.bool_]
) -> Choice:
    best = Choice(NO_TURN, _NOBODY, _NOBODY)
    for index in range(first_link_from(network, collector, slot), network.first[collector + 1]):
        link = network.links[index]
        if link.opens > slot:
            break
        peer = spray.nodes[link.peer]
        if link.closes >= slot and peer.mute_at != slot and holds_news(seen, peer.low, peer.held):
            choice = Choice(turn(key, link.peer, collector), link.peer, collector)
            best = choice if choice.turn < best.turn else best
    return best


@kernel
def _occupy_the_air(choice: Choice, slot: float, network: Network, spray: Spray) -> None:
    """Nobody in range of the sender may receive, and nobody in range of the receiver may send."""
    spray.nodes[choice.sender].deaf_at = spray.nodes[choice.receiver].mute_at = slot
    for node in (choice.sender, choice.receiver):
        for index in range(first_link_from(network, node, slot), network.first[node + 1]):
            link = network.links[index]
            if link.opens > slot:
                break
            if link.closes >= slot and node == choice.sender:
                spray.nodes[link.peer].deaf_at = slot
            elif link.closes >= slot:
                spray.nodes[link.peer].mute_at = slot
