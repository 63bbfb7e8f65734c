import contextlib

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scenemotion.stages.analytics.periods import Period

WEEK = pd.Series(pd.date_range("2026-03-02", periods=7 * 96, freq="15min"))
NAMES = pd.Series("north gate", WEEK.index)


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("weekdays", 120),
        ("Sat, sun 10:00-14:30", 9),
        ("2026-03-03..2026-03-04", 48),
        ("22:00-06:00", 56),
        ("2026-03-02 07:00-09:00 16:00-18:00", 4),
        ("mon recording north gate", 24),
        ("recording south", 0),
    ],
)
def test_a_period_holds_the_hours_that_it_names(text, hours):
    assert Period.parse(text).contains(WEEK, NAMES).sum() == 4 * hours


@pytest.mark.parametrize("text", ["", "someday", "07:10-08:00", "2026-13-01", "2026-03-04..2026-03-03"])
def test_what_names_no_period_is_refused(text):
    with pytest.raises(ValueError, match="expected"):
        Period.parse(text)


@given(st.text("0123456789-:. ,satun", max_size=24))
def test_any_text_is_a_period_or_is_refused(text):
    with contextlib.suppress(ValueError):
        assert len(Period.parse(text).contains(WEEK, NAMES)) == len(WEEK)
