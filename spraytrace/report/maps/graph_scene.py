"""Sets a journey on a graph, for a trace that has contacts but no positions."""

import math

import networkx as nx
import numpy as np
import polars as pl
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from spraytrace.basics.arrays import Floats, NodeIds
from spraytrace.basics.units import counted
from spraytrace.networks.contacts import among, load_contacts
from spraytrace.report.journeys.journey import Journey
from spraytrace.report.journeys.spans import played_spans
from spraytrace.report.maps.backdrop import Lines
from spraytrace.report.maps.plane import Box
from spraytrace.report.maps.scene import Scene
from spraytrace.report.maps.tracks import Tracks, overlapping
from spraytrace.study.folder import Study

_MOST_NODES = 1000
"""Bystanders are shown up to this many nodes in all."""
_TIES_PER_NODE = 3
_MOST_ROUNDS, _MOST_FORCES = 50, 25_000_000
"""In each round of the layout, every node pushes every other."""
_RADIUS = 1000.0
_MARGIN = 0.14 * _RADIUS
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def graph_scene(study: Study, journey: Journey, most_contacts: int) -> Scene:
    """Gives each node a fixed place, near those that it meets most."""
    spans = played_spans(journey)
    notes = ["The trace has no positions, so nodes that often meet are drawn close together."]
    named = study.nodes.filter(pl.col("node").is_in(journey.participants))["node_id"].to_numpy()
    bystanders = np.setdiff1d(journey.node_ids, named)
    fitting = bystanders[: max(_MOST_NODES - len(named), 0)]
    if left_out := len(bystanders) - len(fitting):
        notes.append(f"Not shown: {counted(left_out, 'node')} that never held a packet.")
    node_ids: NodeIds = np.union1d(named, fitting)
    contacts = among(load_contacts(study, None, node_ids), node_ids)
    ties = _closest_ties(contacts)
    places = _lay_out(len(node_ids), ties)
    contacts = contacts.filter(overlapping(spans)).sort("t_start", "a_id", "b_id")
    if len(contacts) > most_contacts:
        every = math.ceil(len(contacts) / most_contacts)
        contacts = contacts.gather_every(every)
        notes.append(f"Every transfer is drawn, but only one in {every:,} of the contacts.")
    return Scene(
        journey=journey,
        spans=spans,
        names=study.nodes["node"].gather(node_ids).to_list(),
        tracks=Tracks.fixed(places, (journey.created, journey.end_s)),
        view=Box.around(places).grown(_MARGIN),
        backdrop=Lines(places[ties.to_numpy().ravel()]),
        plane=None,
        contacts=contacts,
        notes=notes,
        origin=study.trace.origin,
        synthetic=study.trace.synthetic,
    )


def _closest_ties(contacts: pl.DataFrame) -> pl.DataFrame:
    """For each node, the few others that it meets most often."""
    pairs = contacts.group_by("a_id", "b_id").len()
    both_ways = pl.concat([pairs, pairs.select(a_id="b_id", b_id="a_id", len="len")])
    ranked = both_ways.sort("a_id", "len", "b_id", descending=[False, True, False])
    return ranked.group_by("a_id", maintain_order=True).head(_TIES_PER_NODE).select("a_id", "b_id")


def _lay_out(nodes: int, ties: pl.DataFrame) -> Floats:
    """Lets springs find a layout, and moves it onto evenly spaced places so that none overlap."""
    graph = nx.empty_graph(nodes)
    graph.add_edges_from(ties.iter_rows())
    rounds = min(_MOST_ROUNDS, math.ceil(_MOST_FORCES / nodes**2))
    layout = nx.spring_layout(graph, method="force", iterations=rounds, seed=0)
    wanted = np.array([layout[node] for node in range(nodes)])
    turns = np.arange(nodes)
    seeds = np.sqrt((turns + 0.5) / nodes) * np.exp(1j * _GOLDEN_ANGLE * turns)  # Of a sunflower.
    places = np.column_stack([seeds.real, seeds.imag])
    _, chosen = linear_sum_assignment(cdist(wanted, places, "sqeuclidean"))
    laid_out: Floats = _RADIUS * places[chosen]
    return laid_out
