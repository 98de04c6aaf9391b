"""Every option does what its page says, alone and in pairs, and a market is the same however it is described."""

import numpy as np
import pandas as pd
import pytest

from spillnet.models import InputError, QuantileVar
from spillnet.models.plotting.exhibits.quantile_var import figures
from spillnet.models.worlds.markets import WORLDS, World
from spillnet.tasks.warehouse.queries import run_query
from support import make_workspace
from support.pairs import covering_pairs
from support.studies import fitted, warnings_of

MARKET = World(degrees=6).linked(0.9).simulate(400, 5, 0)
FACTOR = World().simulate(400, 1, 1).set_axis(["market"], axis=1)
CHOICES = {
    "lags": [1, 2, "bic"],
    "horizon": [3, [2, 10]],
    "covariance": ["diagonal", "full", "quantile_residuals"],
    "penalty": ["none", "lasso"],
    "bands": [[], [5]],
    "skip_unstable": [False, True],
    "factors": [None, FACTOR],
    "quantile": [None, 0.5, 0.85],
    "window": [None, 350],
}
QUICK = 'model = "quantile_var"\nnoise_floor = "none"\nuncertainty = false\nscoreboard = false\n'


def sources(**kinds):
    return "".join(f'[sources.{name}]\nkind = "{kind}"\npath = "{name}.csv"\n' for name, kind in kinds.items())


@pytest.mark.parametrize("options", covering_pairs(CHOICES))
def test_every_pair_of_options_finds_the_planted_sender(options):
    options = dict(options)
    quantile = options.pop("quantile")
    window = options.pop("window")
    data = MARKET if options["factors"] is None else MARKET + 2 * FACTOR.to_numpy()
    model = QuantileVar(data, **options)
    if window:
        network = model.rolling(quantile, window=window, step=25).networks.at(data.index[-1])
    else:
        network = model.fit(quantile).network
    assert network.matrix.sum(axis=1).to_numpy() == pytest.approx(100)
    if options["covariance"] != "quantile_residuals" or quantile != 0.85:  # whose tails are all correlation
        assert network.nodes["net"].idxmax() == "S0"
        assert network.total > model.noise_floor(quantile, window=window, draws=19).p95


def test_each_option_changes_what_the_page_says():
    def fit(data=MARKET, **options):
        return QuantileVar(data, **options).fit(0.9)

    assert fit(horizon=1).network.total == 0
    assert fit(horizon=[1, 6]).network.total == pytest.approx(fit().network.total / 2)
    assert "L3.S0" in fit(lags=3).coefficients
    late = World().simulate(400, 2, 0).assign(S1=lambda frame: frame["S1"] + frame["S0"].shift(3, fill_value=0))
    assert [fit(late, lags="bic", max_lags=most).lags for most in (2, 4)] == [1, 3]
    together = World(correlation=0.6).simulate(400, 3, 0)
    assert fit(together).network.total < 10 < 30 < fit(together, covariance="full").network.total
    assert fit(late[["S0"]].join(FACTOR), covariance="quantile_residuals").network.total > 20
    asleep = MARKET.assign(S4=MARKET["S4"][:-30]).fillna(0)
    assert [list(fit(asleep, dead_after=days).excluded) for days in (20, 40)] == [["S4"], []]
    assert (fit(penalty="lasso").coefficients == 0).sum(axis=None) > 10


@pytest.mark.filterwarnings("ignore:.*looks like levels")
def test_windows_that_are_unstable_at_the_mean_can_be_left_out_at_every_quantile():
    data = MARKET[:130].copy()
    data.iloc[-12:, 4] = 1.5 ** np.arange(12)
    designs = [np.column_stack([np.ones(99), data[end - 100 : end - 1]]) for end in range(100, 131)]
    slopes = [np.linalg.lstsq(x, data[end - 99 : end])[0][1:] for end, x in enumerate(designs, 100)]
    unstable = np.abs(np.linalg.eigvals(slopes)).max(axis=1) >= 1
    model = QuantileVar(data, skip_unstable=True)
    skipped = model.rolling(0.9, window=100)
    kept = QuantileVar(data).rolling(0.9, window=100).networks.total
    assert 0 < unstable.sum() < 12
    pd.testing.assert_series_equal(skipped.networks.total, kept.mask(unstable))
    assert "the fit at the mean is unstable" in str(skipped.summary())
    with pytest.raises(InputError, match="unstable"):
        model.noise_floor(0.9, window=100)


def test_a_market_is_the_same_however_its_files_describe_it(tmp_path):
    moves = MARKET[:200] / 10
    rest = "quantiles = [0.05, 0.95]\nstart = 2015-02-02\n"
    studies = {
        "levels": 'series = "levels.*"',
        "changes": 'series = "changes.*"',
        "short": 'series = "short.*"',
        "prices": 'series = "prices.*"',
        "returns": 'series = "returns.*"',
        "mixed": 'series = ["prices.S0", "prices.S1", "levels.S2", "levels.S3", "levels.S4"]',
    }
    config = sources(levels="yield", changes="change", short="change", prices="price", returns="return")
    config += "".join(f"[studies.{name}]\n{QUICK}{rest}{series}\n" for name, series in studies.items())
    files = {"levels": 50 + moves.cumsum(), "prices": 100 * np.exp(-moves.cumsum() / 100), "returns": -moves}
    make_workspace(tmp_path, config, changes=moves, short=moves["2015-02-02":], **files)
    expected = QuantileVar(moves["2015-02-02":]).fit(0.95).network.matrix.to_numpy()
    with fitted(tmp_path) as results:
        for name, study in results.items():
            assert study.headline.quantile == (0.05 if name in ("prices", "returns") else 0.95)
            matrix = study.matrix(scope="full").rename(index=lambda node: node[-2:], columns=lambda node: node[-2:])
            assert matrix.sort_index().sort_index(axis=1).to_numpy() == pytest.approx(expected, abs=1e-6), name
        assert "The sign of prices.S0, prices.S1 is turned" in warnings_of(results["mixed"])
        titles = [exhibit.title for exhibit in figures(results["levels"])]
    assert "Net spillovers, full sample" in titles


@pytest.mark.parametrize("penalty", ["none", "lasso"])
def test_cutting_off_later_data_changes_no_earlier_row(tmp_path, penalty):
    study = f'model = "quantile_var"\nseries = "moves.*"\nfactors = "f.*"\npenalty = "{penalty}"\nlags = "bic"\n'
    study += 'quantiles = [0.1, 0.9]\nwindow = 100\nstep = 10\nnoise_floor = "history"\nnoise_step = 2\n'
    study += "noise_draws = 19\nuncertainty = false\n"
    config = sources(moves="change", f="return") + f"[studies.whole]\n{study}[studies.cut]\n{study}end = 2015-06-17\n"
    moves = WORLDS["all together"].linked().simulate(150, 4, 0)
    with fitted(make_workspace(tmp_path, config, moves=moves, f=FACTOR[:150])) as results:
        for view in ("indices", "nodes", "edges", "diagnostics", "curves"):
            whole, cut = (
                own.table(view, scope="rolling").drop(columns="study", errors="ignore") for own in results.values()
            )
            frames = [
                own.sort_values(list(own), ignore_index=True) for own in (whole[whole["date"] <= "2015-06-17"], cut)
            ]
            pd.testing.assert_frame_equal(*frames, obj=view)
        measures = set(results["cut"].table("indices", scope="rolling")["measure"])
        assert len(results["whole"].table("diagnostics", test="scoreboard")) == 1
    assert {"total_p_value", "rtd_p_value", "rtd_null_p05", "change_entering"} <= measures


def test_a_sweeps_variants_are_correlated_at_every_quantile(tmp_path):
    study = f'[studies.s]\n{QUICK}series = "moves.*"\nquantiles = [0.9]\nwindow = 100\nstep = 10\n'
    make_workspace(tmp_path, sources(moves="change") + study + "sweep = { lags = [1, 2] }", moves=MARKET[:200])
    with fitted(tmp_path) as results:
        connection = next(iter(results.values()))._connection
        table = run_query(connection, "sweep_by_quantile", {}).to_pandas().query("study < other")
    for quantile, found in zip((0.9, None), table["correlation"], strict=True):
        one, two = (QuantileVar(MARKET[:200], lags=lags).rolling(quantile, window=100, step=10) for lags in (1, 2))
        assert found == pytest.approx(one.networks.total.corr(two.networks.total))
