"""The three steps on DataFrames, and untidy input."""

import numpy as np
import pandas as pd
import pytest

from spillnet.models import InputError, OptionError, fit_quantile
from spillnet.models.tenet import SingleIndexMethod, TailNetwork, Tenet, backtest_quantile, firm_characteristics

WEEKS = pd.date_range("2020-01-03", periods=90, freq="W-FRI")


@pytest.fixture
def data():
    random = np.random.default_rng(0)
    returns = pd.DataFrame(0.01 * random.normal(size=(90, 6)), WEEKS, list("ABCDEF"))
    returns["A"] *= 4
    returns[["B", "C", "D"]] += returns[["A"]].to_numpy()
    return returns, pd.DataFrame(random.normal(size=(90, 2)), WEEKS, ["vix", "rate"])


def network(matrix, sizes=None):
    names = pd.Index([f"f{i}" for i in range(len(matrix))])
    sizes = None if sizes is None else pd.Series(sizes, names, dtype=float)
    return TailNetwork(pd.DataFrame(matrix, names, names, dtype=float), pd.DataFrame(index=names), sizes)


@pytest.mark.parametrize("tau", [0.05, 0.95])
def test_var_and_pairwise_covar_follow_equations_3_to_8(data, tau):
    returns, factors = data
    sizes = pd.Series([5.0, 1, 1, 1, 1, 1], returns.columns)
    risk = Tenet(returns, factors, sizes=sizes).fit(tau).risk.loc["B"]
    firm, system = returns["B"].to_numpy()[1:], (returns @ sizes / 10).to_numpy()[1:]
    design = np.column_stack([np.ones(90), factors])

    def forecast(y, quantile, given=None, at=()):
        x = design[:-1] if given is None else np.column_stack([design[:-1], given])
        return fit_quantile(x, y, quantile).coefficients @ np.append(design[-1], at)

    assert risk["var"] == pytest.approx(forecast(firm, tau), abs=1e-12)
    for name, y, given in (("contribution", system, firm), ("exposure", firm, system)):
        stressed, usual = (forecast(y, tau, given, forecast(given, q)) for q in (tau, 0.5))
        assert risk[[f"{name}_covar", f"{name}_delta_covar"]].tolist() == pytest.approx([stressed, stressed - usual])


def test_covar_and_gradients_are_the_regression_at_the_others_var(data):
    returns, factors = data
    leverage = pd.DataFrame(np.random.default_rng(1).normal(10, 1, (90, 6)), WEEKS, returns.columns)
    returns["B"] += 0.03 * (leverage["B"].shift(fill_value=10) - 10) + 0.02 * factors["vix"].shift(fill_value=0)
    model = Tenet(returns, factors, characteristics={"leverage": leverage})
    fit, own = model.fit(0.1), model.regression("B", 0.1)
    point = pd.concat([fit.risk["var"], factors.iloc[-1], pd.Series({"leverage": leverage["B"].iloc[-1]})])
    assert fit.single_index.fits.loc["B", "covar"] == pytest.approx(own.predict(point)["quantile"].iloc[0])
    assert fit.single_index.gradients.loc["B"].drop("B").to_dict() == pytest.approx(
        own.gradient(point).iloc[0].to_dict()
    )
    assert fit.linear.gradients.loc["B", ["leverage", "vix"]].tolist() == pytest.approx([0.03, 0.02], abs=0.006)
    assert not np.diag(fit.single_index.matrix).any()


def test_units_do_not_change_the_network_and_later_data_do_not_reach_it(data):
    returns, factors = data
    fit = Tenet(returns, factors).fit(end=WEEKS[59], window=48)
    other = Tenet(100 * returns[12:60], factors[12:60] * [1e4, 1e-3] + 50).fit()
    assert fit.single_index.total > 1
    pd.testing.assert_frame_equal(fit.single_index.matrix, other.single_index.matrix, atol=1e-7)
    assert other.single_index.lambda_mean == pytest.approx(100 * fit.single_index.lambda_mean)


def test_standardising_makes_selection_blind_to_a_firms_volatility(data):
    returns = data[0]
    fits = [Tenet(frame, standardise=True).regression("B") for frame in (returns, returns.assign(A=returns["A"] * 50))]
    assert fits[0].direction.to_numpy() == pytest.approx(fits[1].direction.to_numpy())


def test_the_upper_tail_mirrors_the_lower(data):
    lower, upper = Tenet(*data).fit(0.05), Tenet(-data[0], data[1]).fit(0.95)
    assert upper.single_index.fits["covar"].to_numpy() == pytest.approx(-lower.single_index.fits["covar"].to_numpy())
    assert upper.single_index.total == pytest.approx(lower.single_index.total)


def test_a_default_or_a_late_listing_leaves_only_the_windows_it_touches(data):
    returns, factors = data
    clean = Tenet(returns, factors).fit(end=WEEKS[59], window=30)
    returns.loc[WEEKS[70] :, "C"], returns.loc[: WEEKS[9], "F"] = np.nan, np.nan
    path = Tenet(returns, factors).rolling(window=30, step=10)
    assert [list(fit.excluded) for fit in path.fits.values()] == [["F"], [], [], [], [], ["C"], ["C"]]
    assert path.measure("var")["C"].isna().tolist() == [False] * 5 + [True] * 2
    pd.testing.assert_frame_equal(path.fits[WEEKS[59]].single_index.matrix, clean.single_index.matrix)
    assert path.summed().to_numpy().sum() == pytest.approx(path.indices()["total"].sum())


@pytest.mark.filterwarnings("ignore:There is no entry in size")
@pytest.mark.parametrize("recipe", ["paper", "authors"])
def test_useless_factors_and_characteristics_are_dropped_and_change_nothing(data, recipe):
    (returns, factors), method = data, SingleIndexMethod(recipe=recipe)
    untidy = factors.assign(flat=0.1, twice=2 * factors["vix"], both=factors.sum(axis=1) + 3, gaps=np.nan)
    flat = pd.DataFrame(0.3, WEEKS, ["A", "B"])
    fit = Tenet(returns.assign(G=returns["A"]), untidy, characteristics={"size": flat}, method=method).fit(window=40)
    reasons = {name: reason.split()[0].strip(":") for name, reason in fit.excluded.items()}
    assert reasons == {"G": "copy", "flat": "constant", "twice": "copy", "both": "copy", "gaps": "absent"}
    assert "no entry in size for C, D, E, F, G" in str(fit.summary())
    assert list(fit.dropped["reason"].str[:6]) == ["consta"] * 2 + ["absent"] * 4
    clean = Tenet(returns, factors, method=method).fit(window=40)
    pd.testing.assert_frame_equal(fit.single_index.matrix, clean.single_index.matrix)


@pytest.mark.parametrize("seed", range(12))
def test_stale_and_wild_returns_give_finite_results(seed):
    random = np.random.default_rng(seed)
    returns = np.round(random.standard_t(2, (30, 8)) + random.normal(size=(30, 1)), seed % 2)
    returns *= random.random((30, 8)) < [0.5, 0.9][seed % 2]
    factors = pd.DataFrame({"step": np.arange(30) > 26, "noise": random.normal(size=30)}, dtype=float)
    method = [SingleIndexMethod(), SingleIndexMethod(recipe="authors"), SingleIndexMethod(penalty="scad")][seed % 3]
    fit = Tenet(pd.DataFrame(returns), factors, method=method).fit([0.05, 0.5, 0.99, 0.1][seed % 4])
    for table in (fit.risk, fit.single_index.gradients, fit.linear.fits, fit.single_index.fits[["covar", "lambda"]]):
        assert np.isfinite(table.to_numpy(dtype=float)).all()


def test_a_window_with_one_firm_is_recorded_as_failed(data):
    returns = data[0][["A", "B"]].copy()
    returns.loc[WEEKS[-1], "B"] = np.nan
    assert Tenet(returns).rolling(window=30, step=30).failures == {
        WEEKS[-1]: "fewer than two firms have a complete, varying return"
    }


def test_bad_input_is_named(data):
    returns, factors = data
    with pytest.raises(OptionError, match="at least 13"):
        Tenet(returns, factors).rolling(window=10)
    with pytest.raises(InputError, match="names none of the firms"):
        Tenet(returns, sizes=pd.Series({"Z": 1.0}))
    with pytest.raises(InputError, match="size of B is negative"):
        Tenet(returns, sizes=pd.Series({"A": 1.0, "B": -1.0}))
    with pytest.raises(OptionError, match="'A' is among more than one"):
        Tenet(returns, returns[["A"]])
    with pytest.raises(OptionError, match="no firm 'Z'"):
        Tenet(returns).regression("Z")


def test_sizes_are_those_at_the_start_of_the_window(data):
    caps = pd.DataFrame(np.arange(1.0, 91)[:, None] * np.ones(6), WEEKS, data[0].columns)
    assert set(Tenet(data[0], sizes=caps).fit(window=30).linear.sizes) == {61}


def test_network_measures_on_a_worked_example():
    example = network([[0, -0.5, 0], [0.2, 0, 0], [0.1, 0.4, 0]], sizes=[2, 3, 10])
    expected = {"in": [0.5, 0.2, 0.5], "out": [0.3, 0.9, 0], "srr": [3, 1.2, 14], "sre": [3.2, 15, 0]}
    for measure, values in (expected | {"srr_rank": [2, 3, 1], "sre_rank": [2, 1, 3]}).items():
        assert example.nodes[measure].tolist() == pytest.approx(values)
    banks = example.by_group({"f0": "bank", "f1": "bank"}).loc["bank"]
    assert banks.to_dict() == pytest.approx({"in": 0.7, "out": 1.2, "within": 0.7, "firms": 2})
    assert example.thresholded(3).to_numpy().tolist() == [[0, 0.5, 0], [0, 0, 0], [0, 0.4, 0]]


def test_clusters_find_planted_blocks():
    block = np.repeat([1, 2, 3, 0], [12, 10, 8, 2])
    chance = np.where(block[:, None] == block, 0.6, 0.02) * (block > 0) * (1 - np.eye(32))
    assert network(np.random.default_rng(0).random((32, 32)) < chance).clusters(3).tolist() == block.tolist()
    assert not network(np.zeros((4, 4))).clusters().any()


def test_characteristics_wait_for_publication_and_a_spline_does_not():
    quarters = pd.period_range("2019Q3", periods=8, freq="Q")
    equity = pd.DataFrame({"A": np.arange(10.0, 18), "B": [5, 5, 5, -1, 0, 0, 0, 0]}, quarters)
    items = {"assets": equity * 0 + 100, "equity": equity, "short_term_debt": equity * 3, "cash": equity}
    found = firm_characteristics(WEEKS, market_cap=pd.DataFrame(24.0, WEEKS, ["A", "B"]), **items)
    on = {name: frame.loc["2020-05-15", "A"] for name, frame in found.items()}
    assert on == pytest.approx(
        {"leverage": 100 / 12, "market_to_book": 2, "size": np.log(12), "maturity_mismatch": 24 / 88}
    )
    assert found["size"].loc["2020-05-08", "A"] == pytest.approx(np.log(11))
    assert found["leverage"]["B"].last_valid_index() == pd.Timestamp("2020-08-07")
    cubic = firm_characteristics(WEEKS, equity=equity, interpolation="cubic")["size"]
    assert np.exp(cubic.loc["2020-05-15", "A"]) == pytest.approx(12.5, abs=0.02)
    with pytest.raises(OptionError, match="needs short_term_debt, cash"):
        firm_characteristics(WEEKS, equity=equity, cash=equity)


def test_a_backtest_compares_each_forecast_with_the_next_return(data):
    path = Tenet(data[0][["A", "B"]], data[1]).rolling(window=40)
    hits = (data[0]["B"].shift(-1) < path.measure("var")["B"].reindex(WEEKS)).sum()
    assert path.backtest().loc["B", ["forecasts", "violations"]].tolist() == [50, hits]
    assert path.backtest("linear", start=WEEKS[80]).loc["B", "forecasts"] == 10


def test_the_caviar_test_equals_statsmodels():
    import statsmodels.api as sm
    from scipy import stats

    random = np.random.default_rng(0)
    forecasts = pd.DataFrame({"a": random.normal(-1, 0.4, 300), "few": -2.8})
    outcomes = pd.DataFrame(random.normal(size=(300, 2)), columns=["a", "few"])
    table, hit = backtest_quantile(forecasts, outcomes, 0.1), (outcomes["a"] < forecasts["a"]).to_numpy(dtype=float)
    logit = sm.Logit(hit[1:], np.column_stack([np.ones(299), hit[:-1], forecasts["a"][1:]])).fit(disp=0)
    ratio = 2 * (logit.llf - stats.bernoulli.logpmf(hit[1:], 0.1).sum())
    assert table.loc["a", ["caviar", "independence"]].tolist() == pytest.approx([ratio, logit.llr], abs=1e-6)
    assert np.log(table.loc["a", "caviar_p_value"]) == pytest.approx(stats.chi2.logsf(ratio, 3), abs=1e-5)
    assert table.loc["a", "rate_p_value"] == pytest.approx(2 * stats.binom.sf(hit.sum() - 1, 300, 0.1))
    wald = logit.wald_test(np.eye(3)[1:], scalar=True)
    assert table.loc["a", ["wald", "wald_p_value"]].tolist() == pytest.approx([wald.statistic, wald.pvalue], rel=1e-4)
    assert np.isnan(table.loc["few", "caviar_p_value"])
    mirrored = backtest_quantile(-forecasts, -outcomes, 0.9)
    pd.testing.assert_frame_equal(mirrored, table)


def test_the_caviar_test_has_its_size_and_finds_clustered_violations():
    random = np.random.default_rng(1)
    spread = np.exp(0.3 * random.normal(size=(266, 1000)))
    forecasts, shocks = pd.DataFrame(-1.645 * spread), random.normal(size=spread.shape)
    right = backtest_quantile(forecasts, pd.DataFrame(spread * shocks), 0.05)["caviar_p_value"]
    assert 0.02 < (right < 0.05).mean() < 0.08
    shocks[1::2] = shocks[::2]
    assert (backtest_quantile(forecasts, pd.DataFrame(spread * shocks), 0.05)["caviar_p_value"] < 0.05).mean() > 0.9
