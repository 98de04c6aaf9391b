"""Calendars, gaps, transforms and resampling."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from spillnet.models.core.windows import window_ends
from spillnet.tasks.errors import ConfigError
from spillnet.tasks.panels.align import build_calendar, build_panel
from support.markets import spreads


def panel(observed, kind="cds", transform="diff", start=None, frequency=None):
    calendar = build_calendar(observed, transform != "none", start, None, frequency, 5)
    return build_panel(observed, dict.fromkeys(observed, kind), dict.fromkeys(observed, transform), calendar)


def test_a_day_needs_half_of_the_series_and_start_is_the_first_change():
    levels = spreads(10)
    levels.iloc[4, :2] = np.nan
    changes = panel(levels, start=dt.date(2020, 1, 3)).values
    assert list(changes.index) == list(levels.index[2:].drop(levels.index[4]))
    assert changes.iloc[0, 0] == levels.iloc[2, 0] - levels.iloc[1, 0]
    assert changes.iloc[2, 2] == levels.iloc[5, 2] - levels.iloc[3, 2]


def test_a_level_is_carried_for_five_days_and_counted():
    levels = spreads(20)
    levels.iloc[5:12, 0] = np.nan
    built = panel(levels)
    assert built.values["A"].iloc[4:13].tolist()[:5] == [0] * 5
    assert built.values["A"].iloc[9:12].isna().all()
    assert built.filled.to_dict() == {"A": 5, "B": 0, "C": 0}


def test_zero_after_a_default_is_absence_not_a_return():
    levels = spreads(20)
    levels.iloc[10:, 0] = 0
    built = panel(levels, "price", "log_diff")
    assert built.values["A"].iloc[9:].isna().all()
    assert built.dead_since == {"A": levels.index[10]}
    assert built.values.iloc[0, 1] == pytest.approx(100 * np.log(levels.iloc[1, 1] / levels.iloc[0, 1]))


def test_a_negative_level_has_no_logarithm():
    with pytest.raises(ConfigError, match='transform = "diff"'):
        panel(-spreads(5), "yield", "log_diff")


def test_returns_are_summed_into_finished_weeks():
    returns = spreads(14).diff().dropna()
    weekly = panel(returns, "return", "none", frequency="W-FRI").values
    pd.testing.assert_frame_equal(weekly, returns.resample("W-FRI").sum()[:-1], check_freq=False)


@pytest.mark.parametrize("frequency", [None, "2B", "W-FRI", "ME"])
def test_later_data_never_changes_an_earlier_row(frequency):
    levels = spreads(130).mask(np.random.default_rng(1).random((130, 3)) < 0.1)
    whole = panel(levels, frequency=frequency).values
    for days in range(100, 112):
        earlier = panel(levels[:days], frequency=frequency).values
        pd.testing.assert_frame_equal(earlier, whole[: len(earlier)], check_freq=False)


def test_monthly_windows_end_on_finished_months():
    days = pd.bdate_range("2020-01-01", "2020-04-20")
    assert list(days[window_ends(days, 30, "month")].strftime("%m-%d")) == ["02-28", "03-31"]


def test_the_change_across_a_hole_in_the_whole_file_is_left_out():
    levels = spreads(200)
    built = panel(levels.drop(levels.index[50:150]))
    pd.testing.assert_frame_equal(
        built.values, levels.diff().drop(levels.index[[0, *range(50, 151)]]), check_freq=False
    )
    assert "between 2020-03-10 and 2020-07-29" in built.calendar.notes[0]
    assert len(panel(levels.drop(levels.index[50:55])).values) == 194, "a week's holiday is no hole"
    assert len(panel(levels[::21]).values) == 9, "and nor is the gap between two monthly values"
