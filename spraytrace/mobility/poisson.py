"""The paper's contact model: each pair meets, for an instant, as a Poisson process."""

import numpy as np
import polars as pl


def poisson_contacts(
    names: list[str], duration_s: float, rate_per_s: float, rng: np.random.Generator
) -> pl.DataFrame:
    """Generates the contacts of all pairs: ``a``, ``b``, ``t_start`` and ``t_end``."""
    nodes = len(names)
    count = rng.poisson(rate_per_s * duration_s * nodes * (nodes - 1) / 2)
    a = rng.integers(nodes, size=count)
    b = (a + rng.integers(1, nodes, size=count)) % nodes
    t, name = rng.uniform(0, duration_s, count), pl.Series(names)
    return pl.DataFrame({"a": name.gather(a), "b": name.gather(b), "t_start": t, "t_end": t})
