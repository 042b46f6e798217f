"""The ideal link: continuous time, instant transfer and no interference.

Reading disturbs nothing, so one spray per source serves every collector and every start.
"""

import numpy as np
from numpy.typing import NDArray

from spraytrace.jit import kernel
from spraytrace.protocol.network import Network, Records, first_link_from
from spraytrace.protocol.rule import Rule
from spraytrace.protocol.spray import (
    Spray,
    allocate_spray,
    begin,
    choose_gift,
    next_gift_time,
    transmit,
)
from spraytrace.protocol.ties import mix
from spraytrace.protocol.trials import Trials, forget, read, record

# A node as the collector sees it while the spray's log is played back.
_VIEW = np.dtype([("held", np.int64), ("linked_until", np.float64)])


def run(network: Network, rule: Rule, trials: Trials) -> Spray:
    """Fills in the outcomes. Returns the spray of the last source, with its log."""
    nodes = len(network.first) - 1
    spray, view = allocate_spray(nodes), np.zeros(nodes, _VIEW)
    by_source = np.argsort(trials.sources, kind="stable")
    _run(network, rule, trials, by_source, spray, view, np.zeros(rule.packets, np.bool_))
    return spray


@kernel
def _run(
    network: Network,
    rule: Rule,
    trials: Trials,
    by_source: NDArray[np.intp],
    spray: Spray,
    view: Records,
    seen: NDArray[np.bool_],
) -> None:
    source = -1
    for pair in by_source:
        if trials.sources[pair] != source:
            source = trials.sources[pair]
            _spray_from(source, network, rule, mix(trials.seed, source), spray)
        for start in range(len(trials.starts)):
            for node in view:
                node.held, node.linked_until = 0, -np.inf
            view[source].held = rule.packets
            forget(seen)
            collector, t = trials.collectors[pair], trials.starts[start]
            record(
                trials, start, pair, _collect(collector, t, network, rule, spray, view, seen), spray
            )


@kernel
def _spray_from(source: int, network: Network, rule: Rule, key: int, spray: Spray) -> None:
    begin(spray, network, rule, source)
    t = next_gift_time(spray, network, 0.0)
    while t < np.inf:
        transmit(spray, network, rule, choose_gift(spray, network, t, key), t)
        t = next_gift_time(spray, network, t)


@kernel
def _collect(
    collector: int,
    start: float,
    network: Network,
    rule: Rule,
    spray: Spray,
    view: Records,
    seen: NDArray[np.bool_],
) -> float:
    """When the collector has seen w packets. Merges its links with the log, in order of time.

    At one instant links come first, so it sees what a node held before that instant's gifts.
    """
    logged, entry = spray.tally[0].logged, 0
    while entry < logged and spray.log[entry].t < start:
        _play(spray.log, entry, view)
        entry += 1
    view[collector].linked_until = np.inf
    t, found = start, read(seen, spray.nodes[collector].low, view[collector].held)
    index, end = first_link_from(network, collector, start), network.first[collector + 1]
    while found < rule.w:
        if index < end and (entry == logged or network.links[index].opens <= spray.log[entry].t):
            link = network.links[index]
            node, t = link.peer, max(link.opens, start)
            view[node].linked_until = max(view[node].linked_until, link.closes)
            index += 1
        elif entry < logged:
            node, t = spray.log[entry].receiver, spray.log[entry].t
            _play(spray.log, entry, view)
            entry += 1
        else:
            return np.inf
        if view[node].linked_until >= t:
            found += read(seen, spray.nodes[node].low, view[node].held)
    return t


@kernel
def _play(log: Records, index: int, view: Records) -> None:
    view[log[index].sender].held -= log[index].given
    view[log[index].receiver].held = log[index].given
