"""Stored contacts as replay and the statistics need them."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from spraytrace.study.folder import Study, contacts_stage

INTERVAL = ("a_id", "b_id", "t_start", "t_end")

_SLOT_TOLERANCE = 1e-9  # So that 0.3 s is on a slot of 0.1 s, whatever the rounding.


def load_contacts(study: Study, range_m: float | None, node_ids: NDArray[np.int32]) -> pl.DataFrame:
    """``a_id``, ``b_id``, ``t_start`` and ``t_end`` of the contacts among some nodes."""
    contacts = study.scan(contacts_stage(range_m), "contacts").select(INTERVAL)
    if len(node_ids) < study.trace.nodes:
        contacts = contacts.filter(pl.col(end).is_in(node_ids.tolist()) for end in ("a_id", "b_id"))
    return contacts.collect()


def among(contacts: pl.DataFrame, node_ids: NDArray[np.int32]) -> pl.DataFrame:
    """The contacts within a cohort, with each id replaced by its index in ``node_ids``."""
    a, b = contacts["a_id"].to_numpy(), contacts["b_id"].to_numpy()
    index = np.full(max(b.max(initial=0), node_ids.max()) + 1, -1, np.int32)
    index[node_ids] = np.arange(len(node_ids))
    member = index >= 0
    inside = contacts.filter(member[a] & member[b])
    return inside.with_columns(
        pl.Series(end, index[inside[end].to_numpy()]) for end in ("a_id", "b_id")
    )


def on_slots(contacts: pl.DataFrame, step_s: float) -> pl.DataFrame:
    """The contacts that are open at a multiple of the step, timed in whole slots."""
    return contacts.with_columns(
        (pl.col("t_start") / step_s - _SLOT_TOLERANCE).ceil(),
        (pl.col("t_end") / step_s + _SLOT_TOLERANCE).floor(),
    ).filter(pl.col("t_start") <= pl.col("t_end"))


def first_slot(t: NDArray[np.float64], step_s: float) -> NDArray[np.float64]:
    """The number of the first slot that is not before ``t``."""
    return np.ceil(t / step_s - _SLOT_TOLERANCE)
