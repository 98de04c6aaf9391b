"""Stored answers of R's packages."""

import json

import numpy as np
import pandas as pd
import pytest

from spillnet.models.var import MeanVar, panel_regression, stability_tests
from spillnet.models.var.laws import mosum_law
from support import shared


def answers(name):
    return json.loads(shared(f"reference/{name}.json").read_text())


def dated(name):
    return pd.read_csv(shared(f"reference/{name}.csv"), index_col=0, parse_dates=True)


def exactly(expected):
    return pytest.approx(np.asarray(expected), abs=1e-8)


@pytest.mark.parametrize(
    ("data", "lags", "identification"),
    [("dy2012", 4, "generalised"), ("dy2009", 2, "cholesky"), ("dy2009", 2, "generalised")],
)
def test_diebold_yilmaz_tables(data, lags, identification):
    expected = answers("dy_static")[f"{data}_var{lags}_h10_{identification}"]
    fit = MeanVar(dated(data), lags=lags, identification=identification).fit()
    assert fit.network.total == exactly(expected["tci"])
    assert fit.network.matrix.to_numpy() == exactly(expected["table_pct"])
    assert (
        exactly([expected[m] for m in ("to", "from", "net")]) == fit.network.nodes[["to", "from", "net"]].to_numpy().T
    )
    assert fit.coefficients.to_numpy() == exactly(np.column_stack([expected["intercept"], expected["B"]]))
    assert fit.covariance.to_numpy() == exactly(expected["sigma"])


def test_rolling_windows():
    expected = dated("dy2012_rolling_200rows")
    path = MeanVar(dated("dy2012"), lags=4).rolling(window=200).in_sample.networks
    assert len(expected) == 2572
    assert list(path.dates) == list(expected.index)
    assert np.abs(np.column_stack([path.total, path.measure("net")]) - expected.to_numpy()).max() < 1e-8


def test_frequency_table():
    bands = MeanVar(dated("dy2012"), lags=4, bands=[5, 20]).fit().bands
    assert list(bands) == ["1 to 5 days", "5 to 20 days", "over 20 days"]
    for band, expected in zip(bands.values(), answers("bk_dy2012")["bands"], strict=True):
        assert band.matrix.to_numpy() == exactly(expected["table_pct"])
        assert band.total == exactly(expected["absolute"])


@pytest.mark.parametrize("case", range(4))
def test_strucchange(case):
    expected = answers("strucchange_dy2012")[case]
    data = dated("dy2012").loc[expected["first_date"] : expected["last_date"]]
    found = MeanVar(data).diagnostics(slow_step=None).query("node == @expected['equation']").set_index("test")
    names = {"mosum": "ols_mosum_h015", "cusum": "ols_cusum", "sup_f": "supF", "ave_f": "aveF", "exp_f": "expF"}
    for test, theirs in names.items():
        assert found.loc[test, "statistic"] == exactly(expected[theirs]["stat"])
        if test != "mosum" or expected[theirs]["p"] < 0.1:  # strucchange only interpolates above that
            assert found.loc[test, "textbook_p_value"] == pytest.approx(expected[theirs]["p"], abs=0.02)
    wide = stability_tests(data[expected["equation"]].iloc[1:], data.shift(), mosum_width=0.3)
    assert wide.loc["mosum", "statistic"] == exactly(expected["ols_mosum_h030"]["stat"])


def test_mosum_critical_values():
    simulated = np.quantile(mosum_law(0.15), [0.9, 0.95, 0.975, 0.99])
    assert simulated == pytest.approx([1.1211, 1.2059, 1.2845, 1.3767], abs=0.02)


@pytest.mark.parametrize("case", range(4))
def test_plm(case):
    expected = answers("driscoll_kraay")[case]
    data = pd.read_csv(shared(f"reference/{expected['data']}.csv"), index_col=[0, 1])
    data = data.join(np.log(data).rename(columns="log({})".format))
    arguments = data[expected["formula"].split(" ~ ")[0]], data[expected["terms"]]
    both = expected["effect"] == "twoways"
    table = panel_regression(*arguments, time_effects=both).coefficients
    assert table["value"].to_numpy() == exactly(expected["coef"])
    assert table["std_error"].to_numpy() == exactly(expected["se_default"])
    for errors in expected["by_maxlag"]:
        fit = panel_regression(*arguments, lags=errors["maxlag"], time_effects=both)
        assert fit.covariance.to_numpy() == pytest.approx(np.array(errors["vcov"]), rel=1e-8)
