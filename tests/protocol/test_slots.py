"""Seconds become slots as they would in exact arithmetic."""

import math
from fractions import Fraction

import numpy as np
import polars as pl
import pytest

from spraytrace.protocol.link_models import link_model
from spraytrace.protocol.settings import LinkSettings

TIMES_S = [Fraction(twentieths, 20) for twentieths in range(400)]
LENGTHS_S = [0, Fraction(1, 20), 1]


@pytest.fixture(params=["0.1", "0.3", "1.1", "2"])
def step_s(request):
    return Fraction(request.param)


def slotted(step_s):
    return link_model(LinkSettings.parse({"link": "slotted", "step": float(step_s)}))


def test_a_contact_keeps_the_slots_at_which_it_is_open(step_s):
    spans = [(t, t + length) for t in TIMES_S for length in LENGTHS_S]
    contacts = pl.DataFrame(np.array(spans, float), ["t_start", "t_end"], orient="row")
    slots = [(math.ceil(start / step_s), math.floor(end / step_s)) for start, end in spans]
    expected = [(first, last) for first, last in slots if first <= last]
    assert slotted(step_s).usable(contacts).rows() == expected


def test_a_start_waits_for_the_next_slot(step_s):
    found = slotted(step_s).first_tick(np.array(TIMES_S, float))
    assert found.tolist() == [math.ceil(t / step_s) for t in TIMES_S]
