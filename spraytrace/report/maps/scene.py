"""A scene: a journey, with a place for each node and something to draw beneath them."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np
import polars as pl

from spraytrace.basics.arrays import Floats
from spraytrace.report.journeys.journey import Journey
from spraytrace.report.journeys.spans import Span
from spraytrace.report.maps.backdrop import Backdrop
from spraytrace.report.maps.plane import Box, Plane
from spraytrace.report.maps.tracks import Tracks


@dataclass(frozen=True, kw_only=True)
class Scene:
    journey: Journey
    spans: list[Span]
    """The stretches of time that are played."""
    names: list[str]
    """The nodes that are shown, in the order of the tracks."""
    tracks: Tracks
    view: Box
    """What the map shows at first."""
    backdrop: Backdrop
    plane: Plane | None
    """None in a graph layout, where distances mean nothing."""
    contacts: pl.DataFrame | None = None
    """Those that a graph layout draws. Their ``a_id`` and ``b_id`` index the names."""
    notes: list[str]
    """What is left out or simplified."""
    origin: datetime | None
    synthetic: bool

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names)}

    def place(self, name: str, t: float) -> Floats:
        place: Floats = self.tracks.follow(self.index[name], np.array([t]))[0][0]
        return place
