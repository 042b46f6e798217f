"""A small study with every kind of result, whose nodes have markup in their names."""

import numpy as np

import spraytrace
from tests.helpers import planar_study

MARKUP = ("</script><script>alert(1)</script>", '"><img src=x onerror=alert(2)>')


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
