from datetime import timedelta
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from spraytrace import SpraytraceError
from spraytrace.basics import units


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (units.parse_duration, "90", 90),
        (units.parse_duration, "2min", 120),
        (units.parse_duration, "1.1 H", 3960),
        (units.parse_duration, "9d", 777_600),
        (units.parse_duration, timedelta(hours=1), 3600),
        (units.parse_rate, "0.01", 0.01),
        (units.parse_rate, "1/100", 0.01),
        (units.parse_rate, "2/day", 2 / 86400),
        (units.parse_rate, "1/10min", 1 / 600),
        (units.parse_fraction, "7/3", Fraction(7, 3)),
        (units.parse_fraction, 1.4, Fraction(7, 5)),
        (units.parse_fraction, 4 / 3, Fraction(4, 3)),
        (units.parse_size, "1.5MB", 1.5e6),
        (units.parse_size, "4GiB", 2**32),
        (units.parse_bitrate, "250kbps", 250e3),
        (units.parse_bitrate, "6Mbit/s", 6e6),
        (units.parse_bitrate, "1MB/s", 8e6),
    ],
)
def test_quantities(parse, text, value):
    assert parse(text) == value


@pytest.mark.parametrize(
    ("parse", "text"),
    [
        (units.parse_duration, "5m"),
        (units.parse_duration, "nan"),
        (units.parse_duration, "1e999"),
        (units.parse_rate, "2/fortnight"),
        (units.parse_rate, "1/0"),
        (units.parse_fraction, "1/0"),
        (units.parse_size, "10Mb"),
        (units.parse_bitrate, "1MB"),
    ],
)
def test_what_could_be_misread_is_refused(parse, text):
    with pytest.raises(SpraytraceError, match="is not a"):
        parse(text)


@given(st.floats(1e-6, 1e9) | st.integers(0, 10**5).map(lambda minutes: 60.0 * minutes))
def test_exact_durations_parse_back(seconds):
    assert units.parse_duration(units.format_exact_duration(seconds)) == seconds
