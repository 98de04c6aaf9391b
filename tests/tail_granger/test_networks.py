"""The causality tests, and the networks made of them."""

import numpy as np
import pandas as pd
import pytest

from spillnet.models import InputError, OptionError
from spillnet.models.tail_granger import TailGranger, garch
from spillnet.models.tail_granger.causality import TailLaw, mean_statistics, significant, tail_statistics
from support import shared


def noise(seed, rows=500, banks=3, bonds=3):
    random, days = np.random.default_rng(seed), pd.bdate_range("2015-01-01", periods=rows)
    return (
        pd.DataFrame(random.standard_t(5, (rows, count)), days, [f"{name}{i}" for i in range(count)])
        for name, count in (("bank", banks), ("bond", bonds))
    )


def plant(sender, receiver, sender_sign, receiver_sign):
    """Only the receiver's middle values are moved, so that its other tail learns nothing from the sender."""
    extreme = (sender_sign * sender > 1.6).shift(fill_value=False)
    return receiver.mask(extreme & (receiver.abs() < 0.8), receiver + 3.5 * receiver_sign)


def hong_by_definition(cause, effect, bandwidth):
    n, a, b = len(cause), effect.mean(), cause.mean()
    total = centre = variance = 0
    for j in range(1, n):
        rho = np.sum((effect[j:] - a) * (cause[:-j] - b)) / n / np.sqrt(a * (1 - a) * b * (1 - b))
        k = np.sin(np.pi * j / bandwidth) / (np.pi * j / bandwidth)
        total += n * k**2 * rho**2
        centre += (1 - j / n) * k**2
        variance += 2 * (1 - j / n) * (1 - (j + 1) / n) * k**4
    return (total - centre) / np.sqrt(variance)


def test_the_tail_statistic_is_its_definition_on_the_rows_a_pair_shares():
    hits = (np.random.default_rng(0).random((150, 6)) < 0.15).astype(float)
    hits[:40, 0] = hits[70:80, 3] = hits[60:, 4] = np.nan
    hits[:, 5] = 0
    forward, backward = tail_statistics(hits[:, :2], hits[:, 2:], 4.5, 50)
    for i, j in [(0, 0), (0, 1), (1, 0), (1, 1), (1, 2)]:
        a, b = pd.DataFrame(hits[:, [i, 2 + j]]).dropna().to_numpy().T
        assert forward[j, i] == pytest.approx(hong_by_definition(a, b, 4.5), abs=1e-10)
        assert backward[i, j] == pytest.approx(hong_by_definition(b, a, 4.5), abs=1e-10)
    assert np.isnan(forward[2, 0])  # they share 20 rows
    assert np.isnan(forward[3]).all()  # no hits


@pytest.mark.parametrize("quantile", [0.1, 0.05])
def test_the_size_on_independent_hits_holds_far_into_the_tail(quantile):
    senders, receivers = (np.random.default_rng(1).random((2, 390, 150)) < quantile).astype(float)
    statistics = tail_statistics(senders, receivers, 5, 100)[0]
    law = TailLaw.of(senders, receivers, 5)
    p_values = law.p_values(statistics)
    assert ((p_values < 0.05) == (statistics > 1.6448536)).all()  # the paper's links
    assert np.mean(p_values < 0.05) == pytest.approx(0.066, abs=0.006)
    assert np.mean(statistics > 2.326) > 0.028  # the paper's test at 1%
    assert 0.008 < np.mean(p_values < 0.01) < 0.016
    assert np.mean(p_values < 0.001) < 0.002
    assert law.p_values(law.critical(0.002)) == pytest.approx(np.full((150, 150), 0.002))


def test_the_size_after_estimation_and_its_bootstrap():
    model = TailGranger(*noise(2, 390, 25, 25), holdout=0)
    assert 0.04 < model.fit(0.1).densities.mean() < 0.08
    assert 0.03 < model.fit(None).densities["mean"] < 0.07
    levels = model.null_levels(0.1, draws=2, shuffles=19)
    assert levels["density_null"].between(0.05, 0.08).all()
    assert (levels["density_null_p95"] > levels["density_null"]).all()


def test_same_day_dependence_raises_the_noise_floor_and_not_the_mean():
    banks, bonds = noise(3, 300, 10, 10)
    together = (0.2 * frame.add(5 * frame.iloc[:, 0].to_numpy()[::-1], axis=0) for frame in (banks, bonds))
    apart, close = (TailGranger(*pair).null_levels(0.1).mean() for pair in ((banks, bonds), together))
    assert close["density_null_p95"] > 1.5 * apart["density_null_p95"]
    assert close["density_null"] == pytest.approx(apart["density_null"], abs=0.015)


@pytest.mark.parametrize(
    ("layer", "sender", "sender_sign", "receiver", "receiver_sign"),
    [
        ("fire_sale", "bank0", -1, "bond1", 1),
        ("fire_buy", "bank0", -1, "bond1", -1),
        ("equity_buy_to_bond_sell", "bank0", 1, "bond1", 1),
        ("equity_buy_to_bond_buy", "bank0", 1, "bond1", -1),
        ("bond_sell_to_equity_sell", "bond1", 1, "bank0", -1),
        ("bond_sell_to_equity_buy", "bond1", 1, "bank0", 1),
        ("bond_buy_to_equity_sell", "bond1", -1, "bank0", -1),
        ("bond_buy_to_equity_buy", "bond1", -1, "bank0", 1),
    ],
)
def test_a_planted_link_is_found_in_its_direction_and_tail_only(layer, sender, sender_sign, receiver, receiver_sign):
    data = pd.concat(noise(4, 600, 2, 2), axis=1)
    data[receiver] = plant(data[sender], data[receiver], sender_sign, receiver_sign)
    networks = TailGranger(data.filter(like="bank"), data.filter(like="bond"), holdout=0).fit(0.1).networks
    statistics = pd.concat({name: network.statistics.stack() for name, network in networks.items()})
    assert len(networks) == 8
    assert list(statistics.index[statistics > 10]) == [(layer, receiver, sender)]


def test_the_tails_of_loss_can_be_turned_round():
    banks, bonds = noise(5)
    usual = TailGranger(banks, bonds).fit().networks
    turned = TailGranger(-banks, -bonds, series_loss="upper", bond_loss="lower").fit().networks
    for layer, network in usual.items():
        pd.testing.assert_frame_equal(network.p_values, turned[layer].p_values)


def test_without_bonds_the_series_are_linked_to_each_other():
    banks, _ = noise(6)
    banks["bank2"] = plant(banks["bank0"], banks["bank2"], -1, -1)
    model = TailGranger(banks, significance=1e-12)
    fit = model.fit()
    assert fit.densities.to_dict() == dict.fromkeys(fit.networks, 0) | {"lower_to_lower": 1 / 6}
    assert fit.networks["lower_to_lower"].out_share.tolist() == [0.5, 0, 0]
    assert fit.networks["lower_to_lower"].in_share.tolist() == [0, 0, 0.5]
    assert model.fit(None).networks["mean"].p_values.stack().idxmin() == ("bank2", "bank0")


def test_the_mean_test_is_statsmodels_granger_test():
    from statsmodels.tsa.stattools import grangercausalitytests

    banks, bonds = noise(7, 120)
    bonds["bond0"] += 0.4 * banks["bank1"].shift(fill_value=0) + 3
    bonds.iloc[:30, 1] = np.nan
    statistics, p_values = mean_statistics(banks.to_numpy(), bonds.to_numpy(), 50)
    for i, j in np.ndindex(3, 3):
        pair = pd.concat([bonds.iloc[:, i], banks.iloc[:, j]], axis=1).dropna()
        assert (statistics[i, j], p_values[i, j]) == pytest.approx(
            grangercausalitytests(pair, 1)[1][0]["ssr_ftest"][:2]
        )


def test_false_discovery_control_is_benjamini_and_hochberg():
    from scipy.stats import false_discovery_control

    p_values = np.random.default_rng(8).random((12, 12)) ** 3
    np.fill_diagonal(p_values, np.nan)
    tested, links = np.isfinite(p_values), significant(p_values, 0.05, True)
    assert (links[tested] == (false_discovery_control(p_values[tested]) <= 0.05)).all()
    assert 0 < links.sum() < significant(p_values, 0.05, False).sum()
    assert not significant(np.full((2, 2), 0.5), 0.05, True).any()


def test_false_discovery_control_leaves_independent_series_almost_unlinked():
    fit = TailGranger(*noise(14, 390, 20, 20), fdr=True, holdout=0).fit()
    p_values = np.array([network.p_values for network in fit.networks.values()])
    assert (p_values < 0.001).mean() < 0.005  # 0.017 with normal p-values
    assert fit.densities.mean() < 0.002


def test_the_compiled_garch_filter_is_archs():
    returns = pd.read_csv(shared("reference/caviar_returns.csv"))
    for _, y in returns.items():
        compiled = garch._compiled_volatility(((y - y.mean()) / y.std(ddof=0)).to_numpy())
        assert (y / y.std(ddof=0) / compiled).to_numpy() == pytest.approx(
            garch.garch_filtered(y.to_numpy(), "arch"), rel=2e-3
        )


def test_arch_takes_over_when_the_compiled_filter_does_not_converge(monkeypatch):
    y = next(noise(9))["bank0"].to_numpy()
    monkeypatch.setattr(garch, "_compiled_volatility", lambda _: None)
    assert (garch.garch_filtered(y, "compiled") == garch.garch_filtered(y, "arch")).all()


def test_series_enter_and_leave_with_a_reason():
    banks, bonds = noise(10, 400, 4, 3)
    banks.iloc[:170, 0] = bonds.iloc[330:, 0] = np.nan
    banks["bank3"] = -2 * banks["bank1"]
    bonds["bond1"] = bonds["bond1"].clip(lower=0)  # it never falls
    model = TailGranger(banks, bonds)
    first, second, third = model.rolling(window=200, step=100).fits.values()
    always = {"bank3": "copy of bank1", "bond1": "no hits in its lower tail"}
    assert first.excluded == always | {"bank0": "too few observations: 30 of the 100 needed"}
    assert second.excluded == always == model.fit().excluded
    assert third.excluded == always | {"bond0": "absent: no value on the window's last day"}
    assert [fit.networks["fire_sale"].links.shape for fit in (first, second, third)] == [(2, 2), (2, 3), (1, 3)]


def test_a_window_with_no_bond_has_no_network():
    banks, bonds = noise(11, 300)
    densities = TailGranger(banks, bonds.iloc[150:]).rolling(window=100, step=100).densities
    assert densities["fire_sale"].isna().tolist() == [True, True, False]


@pytest.mark.parametrize("quantile", [0.1, None])
def test_a_window_ignores_what_comes_after_it(quantile):
    banks, bonds = noise(12, 300)
    rolled = TailGranger(banks, bonds).rolling(quantile, window=150, step=100).fits[banks.index[249]]
    alone = TailGranger(banks[:250], bonds[:250]).fit(quantile, window=150)
    pd.testing.assert_frame_equal(rolled.caviar, alone.caviar, check_exact=True)
    for layer, network in alone.networks.items():
        pd.testing.assert_frame_equal(rolled.networks[layer].p_values, network.p_values, check_exact=True)


def test_the_backtests_are_those_of_a_fit_that_never_saw_the_holdout():
    from spillnet.models.caviar import Caviar

    banks, bonds = noise(13)
    row = TailGranger(banks, bonds, holdout=100).fit().caviar.loc["bond2", "upper"]
    tests = Caviar(bonds["bond2"][:400], 0.9).fit().backtest(bonds["bond2"][400:])
    expected = tests.hit_rate, tests.dq.p_value, tests.kupiec.p_value, tests.christoffersen.p_value
    assert tuple(row[["hit_rate", "dq_out_p", "kupiec_p", "christoffersen_p"]]) == pytest.approx(expected)
    assert row["forecast"] == pytest.approx(Caviar(bonds["bond2"], 0.9).fit().forecast)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda a, b: TailGranger(a, b).fit(0.9), OptionError, "Both tails"),
        (lambda a, b: TailGranger(a, a), OptionError, "bank0 is in both"),
        (lambda a, b: TailGranger(a[["bank0"]]), InputError, "at least 2"),
        (lambda a, b: TailGranger(a, b.reset_index(drop=True)), InputError, "no date in common"),
        (lambda a, b: TailGranger(a, b, bandwidth=1), OptionError, "greater than 1"),
        (lambda a, b: TailGranger(a, b).rolling(window=900), InputError, "Shorten"),
        (lambda a, b: TailGranger(a, b).fit(window=20), OptionError, "at least 50"),
        (lambda a, b: TailGranger(a, 0 * b).fit(), InputError, "bond0, constant"),
    ],
)
def test_bad_input_is_explained(call, error, words):
    with pytest.raises(error, match=words):
        call(*noise(0, 120))
