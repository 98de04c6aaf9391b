"""The tests of a fit's assumptions against the packages that they stand in for."""

import numpy as np
import pytest
from arch.unitroot import ADF, KPSS
from arch.utility.exceptions import InfeasibleTestException
from scipy.signal import lfilter
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.diagnostic import het_arch

from spillnet.models.var.assumptions import ARCH_LAGS, adf, arch_lm, kpss
from spillnet.models.var.diagnostics import mean_difference_ratio


def archs(test, values):
    try:
        found = test(values)
        return found.stat, found.pvalue
    except InfeasibleTestException:
        return np.nan, np.nan


@pytest.mark.parametrize("rows", [20, 21, 37, 200, 1300])
@pytest.mark.parametrize("poles", [[], [-0.7], [0.9, 0.5], [1.0], [1.0, -0.6, 0.4], [1.003]])
@pytest.mark.parametrize("stale", [0.0, 0.8])
def test_each_equals_archs_or_statsmodels(rows, poles, stale):
    random = np.random.default_rng(rows)
    values = lfilter([1.0], np.atleast_1d(np.poly(poles)), random.standard_t(4, rows) * (random.random(rows) >= stale))
    values /= values.std()
    np.testing.assert_allclose(adf(values), archs(ADF, values), rtol=1e-7, atol=1e-12)
    np.testing.assert_allclose(kpss(values), archs(KPSS, values), rtol=1e-9)
    engles = het_arch(values, ARCH_LAGS, result_object=True)
    np.testing.assert_allclose(arch_lm(values), [engles.lm, engles.lmpval], rtol=1e-7)
    robust = OLS(values, np.ones(rows)).fit(cov_type="HAC", cov_kwds={"maxlags": rows // 5})
    assert mean_difference_ratio(values, rows // 5) == pytest.approx(robust.tvalues[0], rel=1e-9)


@pytest.mark.parametrize("values", [np.eye(200)[3], np.eye(200)[-2], np.arange(200.0), np.resize([1.0, -1.0], 200)])
def test_a_singular_dickey_fuller_regression_is_not_tested(values):
    assert np.isnan(archs(ADF, values)).all()
    assert np.isnan(adf(values)).all()
