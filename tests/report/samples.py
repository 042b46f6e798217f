"""A small study with every kind of result, whose nodes have markup in their names."""

from functools import cache
from unittest.mock import patch

import numpy as np

import spraytrace
from tests.helpers import planar_study

MARKUP = ("</script><script>alert(1)</script>", '"><img src=x onerror=alert(2)>')
TITLE = "</title><b>Mine</b>" + MARKUP[0]
_BLANK = "data:image/svg+xml,<svg xmlns='http://www.w3.org/2000/svg'/>"


def full_study(study):
    random, times = np.random.default_rng(0), np.arange(0, 2 * 86400 + 1, 1800.0)
    tracks = {
        name: [(t, *random.uniform(0, 2000, 2).tolist()) for t in times.tolist()]
        for name in (*MARKUP, *"abcdef")
    }
    planar_study(study, tracks, max_gap="1h")
    spraytrace.derive_contacts(study, [100, 200])
    shared = {"w": "1,2", "trials": 20, "cohort": 6, "cohorts": 2}
    spraytrace.replay(study, name="ideal", budget="2,3", start="1h,2h", **shared)
    spraytrace.replay(
        study,
        name="slow",
        link="slotted",
        step=60,
        range_m=100,
        budget=2,
        start="0,1h,2h",
        **shared,
    )
    ends = {"sources": MARKUP[:1], "collector": MARKUP[1:]}
    spraytrace.run_traffic(
        study, router="direct,epidemic", range_m=100, interval="1h", ttl="1h,4h", runs=3, **ends
    )
    spraytrace.advise(study, range_m=100, deadline="4h", probability=0.8)
    return study


@cache
def full_report(folder):
    """The page of that study, written once for all the tests that name the same folder."""
    return write_sketch(full_study(folder / "full-study"), title=TITLE)


def write_sketch(study, **options):
    with blank_figures():
        return spraytrace.write_report(study, **options)


def blank_figures():
    """Leaves a report's images blank, since drawing them takes most of the time."""

    def save_blanks(figures, folder, *, synthetic):
        for figure in figures:
            figure.numbers.write_csv(folder / f"{figure.name}.csv")
            for kind in ("pdf", "png"):
                (folder / f"{figure.name}.{kind}").touch()
        return {figure.name: _BLANK for figure in figures}

    return patch("spraytrace.report.page.save_figures", save_blanks)
