"""The mean delay from creation on Poisson contacts, against exact Markov chains, at λ = w = 1.

A chain's state is how many packets each holder has. It ends when a holder meets the collector.
"""

import pytest

import spraytrace

# Protocol, nodes, budget, and the chain's mean.
CHAINS = [
    ("epidemic", 20, 20, 0.186723),  # H(n − 1)/(n − 1).
    ("epidemic", 100, 100, 0.052297),
    ("source-spray", 20, 19, 0.271168),  # Two-hop relay: a copy for all but the collector.
    ("source-spray", 100, 99, 0.122699),
    ("source-spray", 20, 10, 0.271521),
    ("source-spray", 100, 10, 0.142314),
    ("spray", 20, 10, 0.218595),
    ("spray", 100, 10, 0.124731),
]
# Trials, and a tolerance of three or four standard errors. Any two of the four protocols differ by
# 15% or more at one of the sizes. An epidemic gets few trials, since each visits every link.
SAMPLES = {"epidemic": (2000, 0.05), "source-spray": (15_000, 0.03), "spray": (15_000, 0.03)}
DURATIONS_S = {20: 500, 100: 40}
LAST_TRIAL_S = 5
"""Left after the latest start, so that every trial recovers."""


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    folders = {nodes: tmp_path_factory.mktemp("poisson") / "study" for nodes in DURATIONS_S}
    for nodes, folder in folders.items():
        spraytrace.simulate("poisson", folder, nodes=nodes, duration=DURATIONS_S[nodes], rate=1)
    return folders


@pytest.mark.parametrize(("protocol", "nodes", "budget", "mean"), CHAINS)
def test_the_mean_delay_from_creation(studies, protocol, nodes, budget, mean):
    trials, tolerance = SAMPLES[protocol]
    spraytrace.replay(
        studies[nodes],
        protocol=protocol,
        budget=budget,
        w=1,
        created="start",
        start=f"0..{DURATIONS_S[nodes] - LAST_TRIAL_S}",
        trials=trials,
    )
    delays = spraytrace.query(studies[nodes], "SELECT delay FROM trials")["delay"]
    assert delays.null_count() == 0
    assert delays.mean() == pytest.approx(mean, rel=tolerance)
