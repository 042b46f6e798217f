"""A node's links, and the search among them, against a plain scan of the contacts."""

import polars as pl
from hypothesis import given

from spraytrace.networks.links import build_network, first_link_from
from tests.protocol.plain import SCHEMA, cases


@given(cases())
def test_links_are_in_order_and_the_first_that_has_not_closed_is_found(case):
    network = build_network(pl.DataFrame(case.contacts, SCHEMA, orient="row"), case.nodes)
    for node in range(case.nodes):
        first, end = network.first[node : node + 2]
        links = network.links[first:end][["opens", "closes", "peer"]].tolist()
        assert sorted(links) == sorted(
            (opens, closes, b if a == node else a)
            for a, b, opens, closes in case.contacts
            if node in (a, b)
        )
        assert links == sorted(links, key=lambda link: link[0])
        for t in range(-4, 46):
            unclosed = [first + i for i, (_, closes, _) in enumerate(links) if closes >= t]
            assert first_link_from(network, node, float(t)) == min(unclosed, default=end)
