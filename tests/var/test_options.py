"""Options together, and the same market described another way."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from spillnet.models.var import MeanVar
from spillnet.models.worlds.markets import World
from support import make_workspace
from support.pairs import covering_pairs
from support.studies import fitted, warnings_of

pytestmark = pytest.mark.filterwarnings("ignore::spillnet.models.InputWarning")
CHOICES = {
    "factors": [False, True],
    "lags": [1, 2, "bic"],
    "horizon": [10, [2, 5]],
    "identification": ["generalised", "cholesky"],
    "events": [[], ["2015-09-01"]],
    "bands": [[], [5]],
    "prefilter": ["none", "garch", "ar_garch"],
    "error_window": [None, 100],
    "penalty": ["none", "lasso", "elastic_net"],
}


def volatile_factor(days, seed=0):
    return World(shared_volatility=0.8).simulate(days, 1, seed).set_axis(["market"], axis=1)


@pytest.mark.parametrize("options", covering_pairs(CHOICES), ids=str)
def test_every_pair_of_options_finds_the_planted_sender(options):
    options = dict(options)
    data, factors = World().linked(0.8).simulate(270, 4, 1), volatile_factor(270)
    data += factors.to_numpy() * options["factors"] / 2
    windows = {"window": 150, "error_window": options.pop("error_window")}
    model = MeanVar(data, factors if options.pop("factors") else None, **options)
    fit = model.rolling(**windows, step=120)
    assert fit.in_sample.networks.measure("net").iloc[-1].idxmax() == "S0"
    assert (fit.out_of_sample or fit.in_sample).lagged.iloc[-1] > model.noise_floor(**windows, links="lagged").p95
    assert model.uncertainty(window=150, draws=19).nodes["top_share"].idxmax() == "S0"
    assert len(fit.bands) == 2 * len(options["bands"])


@pytest.mark.parametrize("prefilter", ["garch", "ar_garch"])
def test_the_filter_does_not_undo_the_factors(prefilter):
    factors = volatile_factor(1200)
    data = World().simulate(1200, 4, 1) + 2 * factors.to_numpy()
    model = MeanVar(data, factors, prefilter=prefilter)
    assert model.fit().network.total < 1 < 50 < MeanVar(data).fit().network.total
    rolling = [own.rolling(window=400, step=400).in_sample.networks.total for own in (model, MeanVar(data, factors))]
    assert list(rolling[0]) == pytest.approx(list(rolling[1]), abs=0.5)


def test_one_missing_value_does_not_remove_a_factor():
    factors = World().simulate(1000, 1, 0)
    data = World().simulate(1000, 4, 1) + 2 * factors.to_numpy()
    factors = factors.set_axis(["market"], axis=1)
    factors.iloc[factors["market"].abs().argmin()] = np.nan
    fit = MeanVar(data, factors).fit()
    assert fit.network.total < 1.5 and not fit.excluded
    assert "market in factors has no value" in fit.summary().warnings[0]


@pytest.fixture
def driven():
    """Yesterday's `vix` explains four fifths of each series' variance of 5."""
    drivers = World().simulate(500, 2, 0).set_axis(["vix", "oil"], axis=1)
    return World().simulate(500, 3, 1).add(2 * drivers["vix"].shift(fill_value=0), axis=0), drivers


@pytest.mark.parametrize("gap", [1, 30])
def test_a_gap_never_turns_the_varx_into_a_var(driven, gap):
    data, drivers = driven
    complete = MeanVar(data).compare_specifications(window=150, lags=[1], exogenous=drivers).scores
    drivers.iloc[200 : 200 + gap, 0] = np.nan
    choice = MeanVar(data).compare_specifications(window=150, lags=[1], exogenous=drivers)
    errors = choice.table["mse"]
    expected = complete.loc[complete["candidate"] == "VARX(1), window 150"].set_index("date")["squared_error"]
    assert expected.mean() == pytest.approx(1.08, abs=0.1)
    # Up to five filled days forecast as badly as the VAR.
    assert errors["VARX(1), window 150"] == pytest.approx(expected[choice.exogenous_tests["date"]].mean(), abs=0.15)
    assert errors["VAR(1), window 150"] > 4
    scored = choice.scores.groupby("candidate").size()
    assert scored["VAR(1), window 150"] - scored["VARX(1), window 150"] == (0 if gap == 1 else 25 + 149)
    assert ("vix was left out of 174 windows" in str(choice.summary())) == (gap == 30)
    assert len(choice.plot().data[0].x) == 2


def test_the_joint_test_is_statsmodels_f_and_the_robust_score_test(driven):
    data, drivers = driven
    data["S0"] = np.random.default_rng(5).normal(size=500)
    tests = MeanVar(data).compare_specifications(window=499, lags=[1], exogenous=drivers).exogenous_tests
    lags, extra = sm.add_constant(data.to_numpy()[:-2]), drivers.to_numpy()[:-2]
    for test in tests.itertuples():
        response = data[test.node].to_numpy()[1:-1]
        full, restricted = sm.OLS(response, np.hstack([lags, extra])).fit(), sm.OLS(response, lags).fit()
        assert (test.statistic, test.textbook_p_value) == pytest.approx(full.compare_f_test(restricted)[:2])
        scores = restricted.resid[:, None] * (extra - lags @ np.linalg.lstsq(lags, extra)[0])
        wooldridge = 498 - sm.OLS(np.ones(498), scores).fit().ssr
        assert test.p_value == pytest.approx(np.exp(-wooldridge * 494 / 498 / 2))
    assert list(tests["p_value"] <= 0.05) == [False, True, True]


def test_the_order_that_bic_chooses_is_among_the_rivals():
    values = np.random.default_rng(2).normal(size=(500, 3))
    for day in range(4, 500):
        values[day] += 0.6 * values[day - 4, ::-1]
    model = MeanVar(pd.DataFrame(values), lags="bic")
    assert model.fit().lags == 4
    assert model.compare_specifications(window=200).table.index[0] == "VAR(4), window 200"
    assert len(model.compare_specifications(window=17, lags=[1]).table) == 3  # too short for the fourth


@pytest.mark.parametrize("lags", [1, 3])
def test_a_rolling_summary_warns_of_explosive_fits(data, lags):
    model = MeanVar(data * [1, 1e4, 1, 1e-4], lags=lags)
    fit = model.rolling(window=6 + 5 * lags)
    radii = model.diagnostics(window=6 + 5 * lags, slow_step=None).query("test == 'spectral_radius'")
    assert list(fit.explosive) == list(radii["date"][radii["statistic"] > 1]) != []
    assert "explosive" in str(fit.summary()) and "explosive" not in str(model.rolling(window=200).summary())
    assert len(fit.in_sample.plot().data) == 1


SOURCES = """
[sources]
moves = { kind = "change", path = "moves.csv", stale_after = 0 }
spreads = { kind = "cds", path = "spreads.csv", stale_after = 0 }
prices = { kind = "price", path = "prices.csv", stale_after = 0 }
common = { kind = "change", path = "common.csv", stale_after = 0 }
"""


def workspace(folder, data, factors, studies):
    levels = data.cumsum()
    frames = {"moves": data, "spreads": 500 + levels, "prices": np.exp(levels.iloc[:, ::-1] / 100), "common": factors}
    return make_workspace(folder, SOURCES + studies, **frames)


def test_levels_prices_and_changes_give_what_python_gives(tmp_path, data, factors):
    shared = 'model = "var"\nfactors = ["common.*"]\nstart = 2020-02-03\nnoise_draws = 19\ndiagnostics = "none"\n'
    studies = "".join(f'[studies.{name}]\nseries = ["{name}.*"]\n{shared}' for name in ("moves", "spreads", "prices"))
    model = MeanVar(data["2020-02-03":], factors)
    fit = model.fit()
    floors = [model.noise_floor(links=links, draws=19).p95 for links in ("any", "lagged")]
    expected = [fit.network.total, fit.lagged, *floors, *model.uncertainty().total]
    names = ["total", "lagged", "total_null_p95", "lagged_null_p95", "total_lower", "total_upper"]
    with fitted(workspace(tmp_path, data, factors, studies)) as results:
        for study in results.values():
            assert [study.index(name).item() for name in names] == pytest.approx(expected, abs=1e-5)
            assert study.index("lagged_p_value").item() == 0.05
            assert study.table("diagnostics", test="top_emitter")["note"].item() == "stands out"


ROLLING = """
[studies.all]
model = "var"
series = ["moves.*"]
factors = ["common.*"]
horizon = 2
window = 60
step = 10
noise_step = 4
noise_draws = 19
diagnostics = "none"
"""


def test_cutting_off_later_data_changes_no_rolling_row(tmp_path, data, factors):
    studies = f'{ROLLING}error_window = 40\nprefilter = "garch"\nuncertainty = false\nspecification = {{ lags = [1] }}'
    cut, tables = data.index[59 + 4 * 40], []
    factors.iloc[120:130] = np.nan
    for name, as_of in (("cut", cut.date()), ("whole", None)):
        with fitted(workspace(tmp_path / name, data, factors, studies), as_of) as results:
            study = results["all"]
            tables.append(
                [study.table(view, scope="rolling") for view in ("indices", "nodes", "diagnostics", "curves")]
            )
            assert "For the VARX, common.market was left out" in warnings_of(study)
    assert {"lagged_p_value", "total_p_value", "change_entering"} <= set(tables[0][0]["measure"])
    assert "wald_exogenous" in set(tables[0][2]["test"])
    for early, late in zip(*tables, strict=True):
        pd.testing.assert_frame_equal(early, late[late["date"] <= cut], atol=1e-7)


@pytest.mark.parametrize("error_window", [None, 40])
def test_a_change_is_split_at_what_two_windows_share(tmp_path, data, factors, error_window):
    studies = ROLLING + 'noise_floor = "none"\n' + (f"error_window = {error_window}" if error_window else "")
    model = MeanVar(data[:-10], factors, horizon=2)
    shared = (
        model.rolling(window=60, error_window=30).out_of_sample if error_window else model.rolling(window=50).in_sample
    )
    with fitted(workspace(tmp_path, data, factors, studies)) as results:
        total, entering, lower = (results["all"].index(name) for name in ("total", "change_entering", "total_lower"))
    assert entering.iloc[-1] == pytest.approx(total.iloc[-1] - shared.networks.total.iloc[-1])
    assert lower.item() == pytest.approx(
        MeanVar(data, factors, horizon=2).uncertainty(window=60, error_window=error_window).total[0]
    )


def test_a_bank_index_is_not_taken_for_its_sovereign(tmp_path):
    """The index moves with its bank, and the sovereign with neither."""
    data = World().simulate(300, 3, 0).set_axis(["sectors.IT", "sovereigns.IT", "banks.UNIC"], axis=1)
    data["sectors.IT"] += 0.7 * data["banks.UNIC"]
    frames = {name.split(".")[0]: data[name].to_frame(name.split(".")[1]) for name in data}
    sources = "".join(f'{name} = {{ kind = "change", path = "{name}.csv", stale_after = 0 }}\n' for name in frames)
    config = f"""[sources]\n{sources}
[nodes]
"sectors.IT" = {{ group = "banks" }}
"banks.UNIC" = {{ country = "IT" }}
[studies]
italy = {{ model = "var", series = {list(data)}, diagnostics = "none", noise_floor = "none", uncertainty = false }}
"""
    with fitted(make_workspace(tmp_path, config, **frames)) as results:
        stored = results["italy"].table("aggregates", layer="in_sample", measure="sovereign_to_banks")["value"].item()
    fit = sm.tsa.VAR(data.to_numpy()).fit(1)
    parts = ((fit.ma_rep(9) @ fit.sigma_u) ** 2).sum(axis=0) / np.diag(fit.sigma_u)
    shares = 100 * parts / parts.sum(axis=1, keepdims=True)
    assert stored == pytest.approx(shares[[0, 2], 1].mean())
    assert stored < 2 < 10 < shares[[1, 2], 0].mean()


def test_a_late_factor_counts_only_once_the_filter_takes_it_out():
    factors = volatile_factor(700)
    data = World().simulate(700, 4, seed=1) + 3 * factors.to_numpy()
    path = MeanVar(data, factors.iloc[220:].reindex(data.index), prefilter="garch").rolling(window=100).in_sample
    left_out = path.excluded.set_index("date").index
    assert data.index[440] in left_out and data.index[449] not in left_out
    assert path.networks.total.drop(left_out).max() < 20


def test_the_scoreboard_says_that_it_knows_the_factors():
    data = World().simulate(200, 3, seed=1)
    assert MeanVar(data).scoreboard(window=100).given == ""
    assert "factors" in MeanVar(data, volatile_factor(200)).scoreboard(window=100).given
