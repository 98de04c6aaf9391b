"""The library, on DataFrames."""

import json

import numpy as np
import pandas as pd
import pytest

from spillnet.models import InputError, OptionError, QuantileVar, relative_tail_dependence
from support import shared


def simulate(links, days, seed=0):
    """A VAR(1) with heavy-tailed shocks, plus a common factor."""
    random = np.random.default_rng(seed)
    factor = random.standard_t(4, days)
    values = random.standard_t(4, (days, len(links))) + factor[:, None]
    for day in range(1, days):
        values[day] += links @ values[day - 1]
    dates = pd.bdate_range("2010-01-01", periods=days)
    return pd.DataFrame(values, dates, list("abcdefgh")[: len(links)]), pd.DataFrame({"market": factor}, dates)


CHAIN = np.diag([0.6, 0.6, 0.0], -1)  # a → b → c, and d alone


def test_it_matches_connectedness_approach():
    for case in json.loads(shared("reference/qvar_connectedness.json").read_text()):
        data = pd.read_csv(shared(f"reference/{case['data']}.csv"), index_col=0)
        model = QuantileVar(data, lags=case["nlag"], horizon=10, covariance="quantile_residuals")
        network = model.fit(case["tau"]).network
        assert network.matrix.to_numpy() == pytest.approx(np.array(case["table_pct"]), abs=1e-8)
        assert network.total == pytest.approx(case["tci"], abs=1e-8)
        for measure in ("to", "from", "net"):
            assert network.nodes[measure].to_numpy() == pytest.approx(case[measure], abs=1e-8)


def test_the_mean_with_full_covariance_is_diebold_and_yilmaz():
    data = pd.read_csv(shared("reference/dy2012.csv"), index_col=0)
    assert QuantileVar(data, lags=4, horizon=10, covariance="full").fit().network.total == pytest.approx(12.59211307)


@pytest.mark.parametrize("quantile", [None, 0.1, 0.5, 0.9])
def test_a_planted_network_is_recovered(quantile):
    squares = sum(np.linalg.matrix_power(CHAIN, term) ** 2 for term in range(6))
    matrix = QuantileVar(*simulate(CHAIN, 8000)).fit(quantile).network.matrix
    assert matrix.to_numpy() == pytest.approx(100 * squares / squares.sum(axis=1, keepdims=True), abs=4)


def test_the_noise_floor_is_seeded():
    model = QuantileVar(*simulate(CHAIN, 150))
    first, again, other = (model.noise_floor(0.9, draws=19, seed=seed).p95 for seed in (1, 1, 2))
    assert first == again != other


def test_a_window_equals_a_fit_of_its_rows_alone():
    data, factors = simulate(CHAIN, 160)
    path = QuantileVar(data, factors, lags=2).rolling(0.05, window=100)
    assert len(path.networks.dates) == 61
    alone = QuantileVar(data.iloc[37:137], factors, lags=2).fit(0.05)
    pd.testing.assert_frame_equal(path.networks.at(data.index[136]).matrix, alone.network.matrix, atol=1e-9)
    assert path.windows["spectral_radius"].iloc[37] == pytest.approx(alone.spectral_radius)


def test_bic_finds_the_planted_order():
    values = np.random.default_rng(0).normal(size=(1500, 3))
    values[2:, 1] += 0.7 * values[:-2, 0]
    assert QuantileVar(pd.DataFrame(values), lags="bic").fit().lags == 2


def test_unusable_series_leave_with_a_reason_and_change_nothing_else():
    data, _ = simulate(CHAIN, 300)
    late, dead = data["a"].sample(frac=1, random_state=1).to_numpy(copy=True), data["b"].sample(frac=1, random_state=2)
    late[:50] = np.nan
    messy = data.assign(flat=0.0, twin=100 * data["a"], late=late, dead=np.where(np.arange(300) < 120, dead, 0))
    fit = QuantileVar(messy).fit(0.9)
    reasons = {name: reason.split(":")[0] for name, reason in fit.excluded.items()}
    assert reasons == {"flat": "constant", "twin": "copy of a", "late": "absent", "dead": "dead"}
    assert fit.network.total == pytest.approx(QuantileVar(data).fit(0.9).network.total)
    sent = QuantileVar(messy).rolling(0.9, window=100).networks.measure("to")
    assert sent["late"].first_valid_index() == data.index[149]
    assert sent["dead"].last_valid_index() == data.index[168]


def test_a_window_without_two_series_yields_no_number():
    data, _ = simulate(np.zeros((2, 2)), 120)
    data.iloc[:30, 1] = np.nan
    path = QuantileVar(data).rolling(0.5, window=60)
    assert path.networks.total.isna().tolist() == [start < 30 for start in range(61)]
    assert path.windows["failure"].iloc[0] == "fewer than two usable series"


def test_group_totals_feedback_and_net_pairwise_add_up():
    network = QuantileVar(*simulate(CHAIN, 400)).fit().network
    matrix, groups = network.matrix, network.by_group({"a": "states", "b": "banks", "c": "banks", "d": "banks"})
    assert groups.loc["states", "to"] == pytest.approx(matrix.loc[["b", "c", "d"], "a"].sum())
    assert groups["within"].sum() + groups["to"].sum() == pytest.approx(4 * network.total)
    assert network.feedback({"a": ["b"]}).loc["a", "feedback"] == pytest.approx(
        matrix.loc["a", "b"] + matrix.loc["b", "a"]
    )
    assert network.net_pairwise.sum().to_numpy() == pytest.approx(network.nodes["net"].to_numpy())


def test_bad_input_is_named():
    data, _ = simulate(CHAIN, 50)
    with pytest.raises(OptionError, match="too few for 5 regressors"):
        QuantileVar(data).rolling(0.5, window=6)
    with pytest.raises(InputError, match="not numeric"):
        QuantileVar(data.assign(name="x"))
    with pytest.raises(OptionError, match="needs a pair"):
        relative_tail_dependence(QuantileVar(data).fit(0.9), QuantileVar(data).fit(0.2))
