"""Totals of a range's contacts, taken in passes that hold little in memory."""

import polars as pl

_BINS_PER_OCTAVE = 64  # A bin of durations is then about 1% wide.


def totals_of(contacts: pl.LazyFrame) -> dict[str, float | None]:
    """Counts the contacts and the pairs that meet, and gives the total and median duration."""
    duration = pl.col("t_end") - pl.col("t_start")
    octave = (duration.log(2) * _BINS_PER_OCTAVE).floor().alias("bin")
    bins = contacts.group_by(octave).agg(pl.len(), seconds=duration.sum()).sort("bin").collect()
    count, median = int(bins["len"].cast(pl.Int64).sum()), None
    if count:
        # The histogram says which few contacts the median is among.
        middle = [(count - 1) // 2, count // 2]
        reached = bins["len"].cast(pl.Int64).cum_sum()
        first, last = (reached.search_sorted(rank, side="right") for rank in middle)
        near = contacts.filter(octave.is_between(bins["bin"][first], bins["bin"][last]))
        durations = near.select(duration).collect().to_series().sort()
        median = sum(durations[rank - reached[first] + bins["len"][first]] for rank in middle) / 2
    pairs = contacts.select("a_id", "b_id").unique().select(pl.len()).collect().item()
    return {
        "contacts": count,
        "pairs": pairs,
        "contact_seconds": round(float(bins["seconds"].sum()), 3),
        "median_duration": median,
    }
