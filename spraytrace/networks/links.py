"""A cohort's contacts as a list of links per node, in order of time."""

from typing import NamedTuple

import numpy as np
import polars as pl

from spraytrace.basics.arrays import Integers, Records
from spraytrace.runtime.jit import kernel

LINK = np.dtype(
    [
        ("peer", np.int64),
        ("opens", np.float64),
        ("closes", np.float64),
        ("latest_close", np.float64),  # The latest close among this node's links up to this one.
    ]
)


class Network(NamedTuple):
    first: Integers
    """The links of node ``i`` are ``links[first[i]:first[i + 1]]``."""
    links: Records


def build_network(contacts: pl.DataFrame, nodes: int) -> Network:
    """Turns each contact among the ids 0 to ``nodes - 1`` into a link of both its nodes."""
    times = {"opens": "t_start", "closes": "t_end"}
    directions = (("a_id", "b_id"), ("b_id", "a_id"))
    table = (
        pl.concat(contacts.select(node=a, peer=b, **times) for a, b in directions)
        .sort("node", "opens")
        .with_columns(latest_close=pl.col("closes").cum_max().over("node"))
    )
    links = np.empty(len(table), LINK)
    for name in ("peer", "opens", "closes", "latest_close"):
        links[name] = table[name].to_numpy()
    return Network(np.searchsorted(table["node"].to_numpy(), np.arange(nodes + 1)), links)


@kernel
def first_link_from(network: Network, node: int, t: float) -> int:
    """The index of the node's first link that has not closed before ``t``."""
    low, high = network.first[node], network.first[node + 1]
    while low < high:
        middle = (low + high) // 2
        if network.links[middle].latest_close < t:
            low = middle + 1
        else:
            high = middle
    return int(low)
