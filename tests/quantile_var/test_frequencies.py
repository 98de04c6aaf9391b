"""Frequency bands."""

import json

import numpy as np
import pandas as pd
import pytest

from spillnet.models import OptionError, QuantileVar
from spillnet.models.plotting.exhibits.quantile_var import figures
from spillnet.models.worlds.markets import World
from support import make_workspace, shared
from support.studies import fitted


def test_they_match_connectedness_approach():
    reference = json.loads(shared("reference/connectedness/quantile_frequency.json").read_text())
    data = pd.read_csv(shared("reference/dy2012.csv"), index_col=0)[:600]
    model = QuantileVar(data, covariance="quantile_residuals", bands=[5, 20])
    for quantile in (0.05, 0.5, 0.95):
        tables = np.array([band.matrix for band in model.fit(quantile).bands.values()])
        assert tables == pytest.approx(np.array(reference[f"tau_{quantile}"]["band_tables"]), abs=1e-6)
    (path,) = model.fit_windows(model.windows(200)[-21:], 0.5, [10])
    totals = np.column_stack([band.total for band in path.bands.values()])
    assert totals == pytest.approx(np.array(reference["rolling200_last21"]["band_totals"]), abs=1e-6)


@pytest.mark.parametrize("penalty", ["none", "lasso"])
def test_by_default_they_add_up_to_the_centred_table(penalty):
    data = World(own_lag=0.3).linked().simulate(400, 5, 0)
    fit = QuantileVar(data, horizon=101, bands=[5, 20], penalty=penalty).fit(0.9)
    assert sum(band.matrix for band in fit.bands.values()).to_numpy() == pytest.approx(fit.network.matrix.to_numpy())
    assert "5 to 20 days" in str(fit.summary())


def test_bands_that_cannot_be_had_say_why():
    data = World().simulate(60, 12, 0)
    with pytest.raises(OptionError, match="need a horizon of band_terms = "):
        QuantileVar(data, bands=[5, 20, 60], band_terms=10)
    assert "has no spectrum" in str(QuantileVar(data, bands=[5]).rolling(0.95, window=16).summary())


def test_a_study_stores_and_draws_them_beside_the_whole(tmp_path):
    config = '[sources.moves]\nkind = "change"\npath = "moves.csv"\n[studies.s]\nmodel = "quantile_var"\n'
    config += 'series = "moves.*"\nquantiles = [0.1, 0.9]\nbands = [5]\nwindow = 150\nstep = 25\nnoise_draws = 19\n'
    moves = World().linked().simulate(200, 4, 0)
    expected = QuantileVar(moves, bands=[5]).rolling(0.9, window=150, step=25).bands["over 5 days"].total
    with fitted(make_workspace(tmp_path, config + "uncertainty = false", moves=moves)) as results:
        stored = results["s"].table("indices", scope="rolling", layer="band_over_5_days", quantile=0.9, measure="total")
        titles = [exhibit.title for exhibit in figures(results["s"])]
    assert stored.sort_values("date")["value"].to_numpy() == pytest.approx(expected.to_numpy())
    assert {"Connectedness by frequency, τ = 0.9", "Relative tail dependence"} <= set(titles)
