"""Which data reaches which site in time, when each node delivers its own.

Data is created evenly over the time in which nodes are active. A fine, regular sample of those
moments stands for all of it, so that what a site collects is a row of bits.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from spraytrace.basics.arrays import Floats, Integers, Mask, NodeIds
from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.units import format_duration
from spraytrace.contacts.sites import site_contacts
from spraytrace.networks.activity import ActiveSpans
from spraytrace.study.folder import Study

MOMENTS = 1 << 16

Bits = NDArray[np.uint64]
"""A bit for each moment: in one row, or in a row for each site."""


@dataclass(frozen=True)
class Stretch:
    """Half of a trace, with the moments at which its data is created."""

    node_ids: NodeIds
    span_s: tuple[float, float]
    deadline_s: float
    sources: Integers
    """In rising order, and so are the times of each source."""
    created_s: Floats

    @classmethod
    def of(cls, activity: ActiveSpans, span_s: tuple[float, float], deadline_s: float) -> "Stretch":
        """No data is created so late that its deadline would fall outside the span."""
        creating_s = span_s[0], span_s[1] - deadline_s
        if not (active := activity.within(*creating_s)).seconds:
            since, until = map(format_duration, creating_s)
            raise SpraytraceError(
                f"No node is active from {since} to {until}, so that half of the trace has no data "
                "to collect. Ingest an active stretch, with --from and --days."
            )
        moments = active.moments((np.arange(MOMENTS) + 0.5) / MOMENTS)
        return cls(np.unique(active.nodes).astype(np.int32), span_s, deadline_s, *moments)

    def collected(self, study: Study, sites: Floats, range_m: float) -> tuple[Bits, Integers]:
        """For each site: the moments whose data it gets in time, and how often it is passed."""
        with site_contacts(
            study, sites, [range_m], node_ids=self.node_ids, span_s=self.span_s
        ) as found:
            contacts = pl.DataFrame(found.pl())
        return self.served(contacts, len(sites))

    def served(self, contacts: pl.DataFrame, sites: int) -> tuple[Bits, Integers]:
        """The same from the sites' contacts, which are in order of their nodes."""
        first, after = self._moments_served(contacts)
        site = contacts["station_id"].to_numpy()
        passes, by_site = np.bincount(site, minlength=sites), np.argsort(site)
        bits = np.empty((sites, MOMENTS // 64), np.uint64)
        for row, own in zip(bits, np.split(by_site, passes.cumsum()[:-1]), strict=True):
            begun, ended = (np.bincount(e[own], minlength=MOMENTS + 1) for e in (first, after))
            row[:] = np.packbits((begun - ended).cumsum()[:MOMENTS] > 0).view(np.uint64)
        return bits, passes

    def _moments_served(self, contacts: pl.DataFrame) -> tuple[Integers, Integers]:
        """A contact serves a run of its node's moments: from a deadline before it, to its end."""
        nodes, starts_s, ends_s = (contacts[c].to_numpy() for c in ("node_id", "t_start", "t_end"))
        first, after = np.zeros((2, len(contacts)), np.int64)
        for node in self.node_ids:
            rows, own = (
                slice(*np.searchsorted(n, [node, node + 1])) for n in (nodes, self.sources)
            )
            created_s = self.created_s[own]
            first[rows] = own.start + np.searchsorted(created_s, starts_s[rows] - self.deadline_s)
            after[rows] = own.start + np.searchsorted(created_s, ends_s[rows], side="right")
        return first, after


def union(rows: Bits) -> Bits:
    together: Bits = np.bitwise_or.reduce(rows, axis=0)
    return together


def as_mask(bits: Bits) -> Mask:
    return np.unpackbits(bits.view(np.uint8)).astype(bool)
