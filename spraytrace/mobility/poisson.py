"""The paper's contact model: each pair meets, for an instant, as a Poisson process."""

import numpy as np
import polars as pl

from spraytrace.basics.arrays import Floats, Integers


def poisson_contacts(
    names: list[str], duration_s: float, rate_per_s: float, rng: np.random.Generator
) -> pl.DataFrame:
    """Generates the contacts of all pairs: ``a``, ``b``, ``t_start`` and ``t_end``."""
    a, b, t = poisson_meetings(len(names), duration_s, rate_per_s, rng)
    name = pl.Series(names)
    return pl.DataFrame({"a": name.gather(a), "b": name.gather(b), "t_start": t, "t_end": t})


def poisson_meetings(
    nodes: int, duration_s: float, rate_per_s: float, rng: np.random.Generator
) -> tuple[Integers, Integers, Floats]:
    """Generates the two nodes and the time of each meeting, in no order."""
    count = rng.poisson(rate_per_s * duration_s * nodes * (nodes - 1) / 2)
    a = rng.integers(nodes, size=count)
    b = (a + rng.integers(1, max(nodes, 2), size=count)) % nodes
    return a, b, rng.uniform(0, duration_s, count)
