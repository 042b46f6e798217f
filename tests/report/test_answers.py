"""The opening answer is short and plain, and says no more than the data show."""

import math
import re
from dataclasses import replace
from fractions import Fraction
from unittest.mock import patch

import numpy as np
import polars as pl
import pytest

from spraytrace.advice.result import Advice, Option, Recovery
from spraytrace.analysis.sweeps import Outcome, Replay, Sweep
from spraytrace.networks.collectors import NO_POOL, Pool
from spraytrace.report import labels, rendering
from spraytrace.report.answers import advice, model, replay
from spraytrace.report.sections.curves import delay_figure
from tests.analysis.samples import sample

HOUR, TRIALS = 3600, 2000
RAMP = np.arange(1, TRIALS + 1) / TRIALS * HOUR / 0.99
"""Waits of which exactly 99% are within an hour."""


def sweep(waits, pool=NO_POOL, **parameters):
    outcomes = [Outcome(w, sample(each, 100 * HOUR), 0, 0) for w, each in waits.items()]
    given = {"link": "ideal", "protocol": "spray", "worlds": None, **parameters}
    stored = Replay("default", given, [np.arange(50)], TRIALS, pool)
    return Sweep(stored, 20.0, Fraction(5), 0, 0, 100 * HOUR, [], None, pl.DataFrame(), outcomes)


def cut_off(waits, share):
    return np.where(np.arange(len(waits)) < share * len(waits), waits, math.inf)


def text_of(answer):
    text = " ".join([answer.claim, *answer.support, answer.basis])
    assert len(text.split()) <= 125
    assert not re.search(r"d\(0|\b(T|w) =|λ|\b(nan|inf|None|undefined|never)\b", text)
    return text


WITH_COPIES = "With plain copying, 99% of collectors have the data within 10 h."
WITH_CODING = "With coding, 99% of collectors have the data within 5 h."


@pytest.mark.parametrize(
    ("waits", "claim", "support"),
    [
        (
            {1: 10 * RAMP, 2: 8 * RAMP, 4: 5 * RAMP},
            f"{WITH_CODING} Plain copying takes longer.",
            r"any 4 of .* The best code tried takes 5 h \(.*a cut of 50% \(.* coding is faster",
        ),
        (
            {1: 10 * RAMP, 4: 20 * RAMP},
            f"{WITH_COPIES} Coding takes longer.",
            r"a cut of −100% \(.* plain copying is faster: 5.05 h against 10.1 h",
        ),
        (  # Coding is ahead, but only by chance.
            {1: 10 * RAMP, 4: 9.999 * RAMP[::-1]},
            f"{WITH_COPIES} Coding is not clearly faster here.",
            r"a cut of 0% \(−1% to 1%\).* plain copying takes 5.05 h and coding 5.05 h: no clear",
        ),
        (
            {1: cut_off(10 * RAMP, 0.95), 4: 5 * RAMP},
            f"{WITH_CODING} Plain copying takes longer.",
            "Plain copying does not get there before the trace ends.* waits capped at 4.17 d",
        ),
        (
            {1: cut_off(11 * RAMP, 0.95)},
            "With plain copying, 90% of collectors have the data within 10 h.",
            "The trace ends before 99% are done, so these waits are for 90%",
        ),
        (
            {1: cut_off(RAMP, 0.3), 4: cut_off(RAMP, 0.4)},
            "Fewer than half of collectors have the data before the trace ends.",
            "At best, only 800 of the 2,000 trials are done",
        ),
        (
            {4: 5 * HOUR * np.arange(1, 21) / 20},
            "In these trials, with coding, 99% of collectors have the data within 5 h.",
            r"takes 5 h \([\d.]+ or more\)",
        ),
        (
            {2: 10 * RAMP, 4: 5 * RAMP},
            "With finer coding, 99% of collectors have the data within 5 h. Coarse coding takes "
            "longer.",
            "any 2 of .* any 4 of",
        ),
    ],
)
def test_the_claim_follows_the_data(waits, claim, support):
    answer = replay.answer(sweep(waits), [])
    assert answer.claim == claim
    assert re.search(support, text_of(answer)), text_of(answer)
    assert "Other starts may differ" in answer.basis
    assert ("Brackets" in answer.basis) == (not claim.startswith("Fewer"))
    rendering.draw(answer.figure, synthetic=False)


def test_the_figure_shows_the_numbers_of_the_claim():
    figure = replay.answer(sweep({1: 10 * RAMP, 2: 8 * RAMP, 4: 5 * RAMP}), []).figure
    tails = figure.numbers.filter(statistic="d99")
    assert tails["w", "delay_s"].to_numpy() == pytest.approx(np.array([[1, 36000], [4, 18000]]))
    (axes,) = rendering.draw(figure, synthetic=False).axes
    assert [bars[0].get_width() for bars in axes.containers] == pytest.approx([10, 5])
    assert axes.get_xlabel() == "Wait (h)"
    assert {"10 h", "5 h"} <= {text.get_text() for text in axes.texts}


@pytest.mark.parametrize(("share", "end"), [(0, "0.1"), (0.04, "0.1"), (0.4, "0.5"), (0.7, "0.9")])
def test_the_curves_fill_their_plot_when_few_trials_recover(share, end):
    few = replace(sweep({1: cut_off(RAMP, share)}), draws=pl.DataFrame({"trial": range(TRIALS)}))
    with patch.object(Sweep, "poisson_delay", return_value=None):
        figure = delay_figure(few)
    drawn = figure.numbers.drop_nulls("delay_s")["probability"]
    assert (drawn.max() or 0) == pytest.approx(share, rel=0.05)
    (axes,) = rendering.draw(figure, synthetic=False).axes
    assert axes.get_xticklabels()[-1].get_text() == end


def test_settings_are_not_counted_on_a_wait_that_none_reaches():
    short = sweep({1: cut_off(RAMP, 0.6), 4: cut_off(RAMP, 0.7)})
    assert "settings tried" not in text_of(replay.answer(short, [short, short]))


def test_the_answer_counts_the_settings_that_disagree_with_it():
    loses, wins = (sweep({1: 10 * RAMP, 4: hours * RAMP}) for hours in (20, 5))
    assert "sooner in 2 of the 3 settings tried" in text_of(
        replay.answer(loses, [loses, wins, wins])
    )


@pytest.mark.parametrize(
    ("names", "pool", "words"),
    [
        (["stations"], Pool((), (50, 51)), "reach the stations"),
        (["stations:2"], Pool((), (50, 51)), "reach the first 2 stations"),
        (["stations:1"], Pool((), (50,)), "reach the first station"),
        (["depot", "gate"], Pool((3, 4)), "reach depot and gate"),
    ],
)
def test_named_collectors_are_reached_by_objects(names, pool, words):
    answer = replay.answer(sweep({1: 10 * RAMP}, pool, collectors=names), [])
    assert answer.claim == f"With plain copying, 99% of objects {words} within 10 h."
    assert pool.label() in answer.basis


def test_the_answer_says_if_the_stations_were_chosen_on_its_own_days():
    given = sweep({1: 10 * RAMP, 4: 5 * RAMP}, Pool((), (50,)), collectors=["stations"])
    chosen = replace(given, replay=replace(given.replay, placed_until_s=HOUR))
    assert "chosen" in text_of(replay.answer(chosen, [chosen, given]))
    assert "chosen" not in replay.answer(given, []).basis


def test_a_protocol_without_a_budget_claims_no_storage():
    answer = replay.answer(sweep({1: 10 * RAMP}, protocol="epidemic"), [])
    assert answer.claim.startswith("With flooding, 99%")
    assert "storage" not in text_of(answer)


def test_a_cut_with_no_value_shows_its_bound_and_is_coloured_only_by_that():
    clear, unknown = (
        labels.cut_cell(sweep({1: cut_off(10 * RAMP, 0.95), 4: coded}).widest_cut("d99"))
        for coded in (5 * RAMP, cut_off(5 * RAMP, 0.95))
    )
    assert (clear.text[:9], clear.tone) == ("at least ", "good")
    assert (unknown.text, unknown.tone) == ("no bounds", "")


def advised(verdict, *, meets=True, safe=True):
    half = Recovery(
        probability=0.98996, low=0.97, high=1, delay_s=1, transmissions=1, objects_sent=1, sprayed=1
    )
    option = Option(budget=2.5, w=4, meets_target=meets, search=half, check=half, verdict=verdict)
    nothing = dict.fromkeys(("budget", "w", "hindsight", "shortest_deadline_s", "range_m"))
    return Advice(
        **nothing,
        safe=replace(option, budget=3.0) if safe else None,
        best=option,
        replication=option,
        deadline_s=4 * HOUR,
        probability=0.99,
        isolated=(0, 0),
        from_creation=True,
        link="ideal",
        nodes=9,
        split_s=1,
        trials=1,
    )


@pytest.mark.parametrize(
    ("given", "pattern"),
    [
        (advised("holds"), r"^Storage for 3 copies .* 4 h, 99% of the time\. .*cannot rule out"),
        (advised("unclear"), "in the first half of the trace. The second half does not confirm"),
        (advised("fails", safe=False), "^Storage for 2.5 copies.* falls short.* with no margin"),
        (advised("fails", meets=False, safe=False), r"^No amount.*At best, 98.9% \(97% to 100%\)"),
    ],
)
def test_advice_keeps_its_check(given, pattern):
    assert re.search(pattern, text_of(advice.answer(given, None)))


def test_the_models_answer_is_the_closed_form():
    """Four copies are first met at the rate 4λ, so d(0.99) is ln(100) / 4λ."""
    assert "Plain copying takes 115 s." in text_of(model.answer(20, 4, 1 / 100))
    assert model.answer(4, 1, 1).claim.endswith("within 4.61 s with plain copying.")
