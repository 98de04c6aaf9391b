"""The scoreboard's arithmetic and verdicts, on forecasts whose worth is known."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_pinball_loss

from spillnet.models import InputError, Scoreboard

DATES = pd.bdate_range("2020-01-01", periods=300)


def board(signal, noise, seed=0, quantile=None, scales=1.0):
    """The network's forecast holds the true `signal` and some `noise` of its own."""
    known, shocks, errors, rival = np.random.default_rng(seed).standard_normal((4, len(DATES), 3))
    forecasts = signal * known + noise * errors, 0.1 * rival, np.zeros_like(known)
    return Scoreboard._of(DATES, scales * (signal * known + shocks), *(scales * own for own in forecasts), quantile)


def test_verdicts_follow_the_worth_of_the_network():
    assert board(signal=0.5, noise=0.1).verdict == "helps"
    assert board(signal=0.0, noise=0.5).verdict == "hurts"
    assert np.mean([board(0.0, 0.1, seed).verdict != "no clear gain" for seed in range(200)]) <= 0.09


def test_units_do_not_matter():
    pd.testing.assert_frame_equal(board(0.5, 0.1).losses, board(0.5, 0.1, scales=np.array([1, 100, 1e-4])).losses)


@pytest.mark.parametrize("quantile", [0.05, 0.95])
def test_pinball_loss_and_exceedances(quantile):
    actual = np.random.default_rng(0).standard_normal((len(DATES), 1))
    right = np.full_like(actual, np.quantile(actual, quantile))
    scored = Scoreboard._of(DATES, actual, right, right, 0 * right, quantile)
    expected = mean_pinball_loss(actual, right, alpha=quantile) / mean_pinball_loss(actual, 0 * right, alpha=quantile)
    assert scored.ratios.to_dict() == pytest.approx({"no_links": 1, "constant": expected})
    assert scored.exceedance_rate == pytest.approx(0.05)
    assert scored.verdict == "no clear gain" and "5.0%" in str(scored.summary()) and scored.plot().data


def test_too_few_forecasts_say_so():
    values = np.ones((len(DATES), 2))
    with pytest.raises(InputError, match="Only 0 dates"):
        Scoreboard._of(DATES, values, values * np.nan, values, values, None)
