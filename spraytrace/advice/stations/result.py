"""What ``set_stations`` returns, read back from the study."""

from dataclasses import dataclass

import polars as pl

from spraytrace.basics.display import Displayed
from spraytrace.contacts.stations import passes
from spraytrace.study.folder import Study
from spraytrace.study.kinds.stations import BUSIEST, SHARES, STATION_CONTACTS, STATIONS


@dataclass(frozen=True, kw_only=True)
class Placement(Displayed):
    """How the sites were chosen, and how they stood up to a check."""

    shares: pl.DataFrame
    """A row for each number of ``stations``, taken in order, with the share of data in time.

    That is ``first_half``, and ``second_half`` with its 95% interval in ``*_low`` and ``*_high``.
    ``busiest_*`` is the baseline, and ``gain`` the lead over it in the second half.
    """
    busiest: pl.DataFrame
    """The positions of the baseline's places."""
    busiest_apart_m: float
    """How far apart they were kept: the distance that served them best in the first half."""
    deadline_s: float
    range_m: float
    nodes: int
    existing: int
    """How many of the stations stood already. They come first."""
    wanted: int
    """How many were to be added. Fewer are, if more would collect nothing new."""
    candidates: int
    proved_best: bool
    """Whether no other choice among the candidates does better in the first half."""
    split_s: float
    """Where the first half ends and the second begins."""
    covers: tuple[str, ...]
    """What the intervals allow to differ, such as ``days`` and ``nodes``."""
    chosen_on_both_halves: bool
    """Whether ``min_active_days`` left nodes out, by their days in the second half too."""


@dataclass(frozen=True, kw_only=True)
class Stations(Displayed):
    """A study's stations."""

    sites: pl.DataFrame
    """``station``, and ``lat`` and ``lon`` or ``x`` and ``y``."""
    passes: pl.DataFrame
    """By ``range_m`` and ``station``: its ``contacts``, and how many ``nodes`` make them."""
    placement: Placement | None
    """None unless the sites were chosen."""


_PASSES = {"range_m": pl.Float64, "station": pl.String, "contacts": pl.Int64, "nodes": pl.Int64}


def stations_of(study: Study) -> Stations:
    stage, placement = study.manifest.stages[STATIONS], None
    if facts := stage.facts.get("placement"):
        shares, busiest = (study.scan(STATIONS, table).collect() for table in (SHARES, BUSIEST))
        facts = facts | {"covers": tuple(facts["covers"])}
        placement = Placement(shares=shares, busiest=busiest, **facts)
    ranges_m = sorted(
        s.recipe.parameters["range_m"] for s in study.stages(STATION_CONTACTS).values()
    )
    at_ranges = (passes(study, r).select(pl.lit(r).alias("range_m"), pl.all()) for r in ranges_m)
    counts = pl.concat([pl.DataFrame(schema=_PASSES), *at_ranges])
    return Stations(sites=study.stations, passes=counts, placement=placement)
