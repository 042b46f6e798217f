"""Contact rates, and activity over time."""

import numpy as np
import polars as pl
import pytest

import spraytrace
from spraytrace.analysis.activity import count_in_bins, intercontact_survival, open_in_bins
from tests.helpers import events_study


def test_the_rate_is_fitted_to_first_meetings(study):
    burst = [("a", "b", t, t) for t in (10, 11, 12, 13)]
    rates = spraytrace.fit_rates(events_study(study, [*burst, ("b", "c", 40, 100)]), start=[0, 50])
    assert rates["fitted_rate"].to_list() == [2 / (10 + 40 + 100), 1 / (50 + 0 + 50)]
    assert rates["counted_rate"].to_list() == [5 / 300, 1 / 150]


def test_activity_is_split_exactly_between_bins():
    intervals = pl.LazyFrame({"t_start": [-5.0, 5, 12], "t_end": [5.0, 25, 99]})
    edges = np.array([0.0, 10, 20, 30])
    assert open_in_bins(intervals, edges) == pytest.approx([1, 1.8, 1.5])
    assert count_in_bins(intervals, edges).tolist() == [1, 1, 0]


def test_the_wait_after_a_last_contact_is_censored():
    contacts = pl.DataFrame(
        {"a_id": 0, "b_id": [1, 1, 2], "t_start": [0.0, 11, 0], "t_end": [1.0, 95, 1]}
    )
    # Gaps: 10 observed; 5 and 99 censored.
    assert intercontact_survival(contacts, 100, np.array([9.0, 10, 99])).tolist() == [1, 0.5, 0.5]
