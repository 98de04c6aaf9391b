"""Right values on the real panel, away from the default options."""

import numpy as np
import pandas as pd
import pytest

from spillnet.models import Exposures, InputError, SpatialBekk
from support import shared

COUNTRIES = ["DE", "IT", "FR", "ES"]


@pytest.fixture(scope="module")
def changes():
    spreads = pd.read_csv(shared("panels/sovereign_cds.csv"), index_col=0, parse_dates=True)
    return 100 * np.log(spreads[COUNTRIES]).diff().loc["2008-10-09":"2016-12-30"]


@pytest.fixture(scope="module")
def claims():
    return pd.read_csv(shared("panels/bis_claims.csv"))


def france_on_italy(model, factor):
    return model.counterfactual("2016-Q2", level=None).what_if(multiply=pd.DataFrame({"IT": {"FR": factor}}))


def test_italys_last_claims_do_not_serve_for_six_years(changes, claims):
    exposures = Exposures.from_claims(claims.query("reporter != 'IT' or quarter <= '2010-Q4'"), COUNTRIES)
    with pytest.raises(InputError, match="IT stops reporting after 2010-Q4"):
        SpatialBekk(changes, exposures, carry=0)


def test_halving_one_share_of_a_row_raises_the_others(changes, claims):
    scenario = france_on_italy(SpatialBekk(changes, Exposures.from_claims(claims, COUNTRIES, normalise="row")), 0.5)
    assert scenario.forecast_change == pytest.approx(2.31, abs=0.15)  # that figure is from 250 bootstrap paths


def test_a_lag_does_not_change_which_claims_are_given_up(changes, claims):
    scenario = france_on_italy(SpatialBekk(changes, Exposures.from_claims(claims, COUNTRIES), lag=2, restarts=0), 0.0)
    assert scenario.claims_change.sum(axis=None) == pytest.approx(-296_616)


def test_one_explosive_quarter_does_not_refute_stationarity(changes, claims):
    window = changes[:"2012-10-17"].tail(750)
    found = SpatialBekk(window, Exposures.from_claims(claims, COUNTRIES)).fit(one_sided=False).stationarity
    assert found.radii.max() == pytest.approx(1.0127, abs=2e-4)
    assert found.growth**750 == pytest.approx(0.009, abs=1e-3)
    assert found.verdict == "undecided"
