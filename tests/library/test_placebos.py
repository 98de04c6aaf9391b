"""Placebos keep what they say that they keep, and lose the rest."""

import numpy as np
import pytest

from spillnet.models.core import placebos
from spillnet.models.core.autoregression import spectral_radius


@pytest.fixture
def sample():
    random = np.random.default_rng(0)
    factors = random.normal(size=(2000, 1))
    series = 3 + 2 * factors + random.normal(size=(2000, 1)) + random.normal(size=(2000, 2))
    for row in range(1, 2000):
        series[row] += np.array([[0.4, 0.0], [0.5, 0.1]]) @ series[row - 1]
    return series, factors


def test_undisturbed_residuals_rebuild_the_data(sample):
    fit = placebos.own_lags(*sample, lags=2)
    assert fit.lag_coefficients[0, 0, 0] == pytest.approx(0.4, abs=0.05)
    np.testing.assert_allclose(fit.rebuilt(fit.residuals[None])[0], sample[0], atol=1e-9)


def test_flipped_days_keep_same_day_correlation_and_flipped_cells_do_not(sample):
    residuals = placebos.own_lags(*sample, lags=1).residuals
    random = np.random.default_rng(1)
    by_day = placebos.flipped_days(residuals, 1, random)[0]
    by_cell = placebos.flipped_cells(residuals, 1, random)[0]
    np.testing.assert_allclose(by_day.T @ by_day, residuals.T @ residuals)
    assert abs(np.corrcoef(by_cell.T)[0, 1]) < 0.08 < 0.3 < np.corrcoef(residuals.T)[0, 1]
    assert abs(np.corrcoef(by_day[1:, 1], by_day[:-1, 0])[0, 1]) < 0.08


def test_permuted_days_stay_in_their_block_and_resampled_days_are_equally_likely():
    random = np.random.default_rng(2)
    orders = placebos.permuted_days(25, 50, random)
    assert (np.sort(orders) == np.arange(25)).all()
    assert (orders // 10 == np.arange(25) // 10).all()
    assert len(np.unique(orders, axis=0)) == 50
    np.testing.assert_allclose(np.bincount(placebos.resampled_days(25, 4000, random).ravel()) / 4000, 1, atol=0.06)


def test_explosive_coefficients_are_made_stable(sample):
    fit = placebos.recursion(*sample, np.array([np.eye(2), 0.5 * np.eye(2)]))
    assert spectral_radius(fit.lag_coefficients[None])[0] == pytest.approx(0.999)


def test_the_order_of_columns_changes_no_placebo():
    residuals = np.random.default_rng(0).standard_t(5, (200, 4))
    order = [2, 0, 3, 1]
    first, second = (placebos.flipped_cells(r, 3, np.random.default_rng(1)) for r in (residuals, residuals[:, order]))
    np.testing.assert_array_equal(first[:, :, order], second)
