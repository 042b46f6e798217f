"""The seeded order of simultaneous transmissions."""

import numpy as np
import pytest

from spraytrace.protocol.ties import mix_key, tie_rank


def test_keys_are_those_of_splitmix64():
    """Its first outputs from the seed 0. Another hash would change every stored replay's ties."""
    outputs = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    assert [mix_key(0, value) for value in range(3)] == [output >> 2 for output in outputs]


@pytest.mark.parametrize(
    "links",
    [
        pytest.param([(0, 1), (0, 2), (0, 3), (0, 4)], id="one sender"),
        pytest.param([(1, 0), (2, 0), (3, 0), (4, 0)], id="one receiver"),
        pytest.param([(0, 3), (3, 0), (1, 2), (2, 1)], id="both directions"),
    ],
)
def test_ties_are_fair(links):
    winners = [
        np.argmin([tie_rank(mix_key(seed, 0), *link) for link in links]) for seed in range(4000)
    ]
    assert np.bincount(winners) == pytest.approx([1000] * 4, abs=100)
