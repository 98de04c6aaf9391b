"""Floors, bands, the closing-hours lead and the scoreboard. benchmarks/calibration has the long runs."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from spillnet.models import Caviar, OptionError, TailGranger, flight_to_quality
from spillnet.models.tail_granger.leads import one_way_lead
from spillnet.models.tail_granger.scoring import quantile_slope
from spillnet.models.worlds.markets import WORLDS, World
from support import shared


def linked(days=390, strength=0.8, seed=0):
    return WORLDS["independent"].linked(strength).simulate(days, 6, seed)


def test_the_floor_keeps_the_links_that_shared_volatility_makes():
    passed, densities, medians = [], [], []
    for seed in range(25):
        model = TailGranger(WORLDS["all together"].simulate(300, 5, seed))
        densities.append(model.fit_window(model.windows(), 0.1, describe=False).densities["lower_to_lower"])
        floor = model.noise_floor(draws=19, seed=seed)
        passed.append(floor.p_value(densities[-1]) <= 0.05)
        medians.append(floor.draws.mean())
    assert np.mean(densities) > 0.09  # independent series give 0.065
    assert np.mean(medians) == pytest.approx(np.mean(densities), abs=0.035)
    assert sum(passed) <= 3


@pytest.mark.parametrize("quantile", [0.1, None])
def test_a_true_sender_passes_the_floor_and_leads_the_resamples(quantile):
    data = World(strength=0.5, receivers=6).simulate(700, 10, 0)
    model = TailGranger(data[["S0", "S9"]], -data.drop(columns=["S0", "S9"]))
    floor, bands = model.noise_floor(quantile, draws=39), model.uncertainty(quantile, draws=49)
    assert floor.p_value(bands.estimate) <= 0.05 and floor.leader_p_value(0.75) <= 0.05
    assert "volatility" in floor.null
    assert bands.nodes.loc["S0", "top_share"] > 0.8
    assert 0.15 < bands.total[0] < (3 + 5 * 0.065) / 8 < bands.total[1] < 0.8


def test_bands_cover_the_density_of_chance_links():
    ends = np.array(
        [TailGranger(WORLDS["correlated"].simulate(250, 6, seed)).uncertainty(draws=49).total for seed in range(20)]
    )
    assert np.mean((ends[:, 0] <= 0.065) & (ends[:, 1] >= 0.065)) >= 0.8
    assert np.median(ends[:, 1] - ends[:, 0]) < 0.25


def test_floors_and_bands_follow_the_seed_and_not_the_columns_order_or_units():
    data = linked(200)
    data.iloc[:60, 2] = np.nan
    first, second = TailGranger(data), TailGranger(data.iloc[:, ::-1] * 100)
    pd.testing.assert_frame_equal(*(model.null_levels(draws=2, shuffles=19) for model in (first, second)))
    bands = [model.uncertainty(draws=19).nodes for model in (first, second)]
    pd.testing.assert_frame_equal(*bands, check_like=True)
    assert not first.uncertainty(draws=19, seed=1).nodes.equals(bands[0])


def test_the_null_levels_by_rating_average_to_the_networks():
    data = WORLDS["independent"].simulate(200, 7, 1)
    model = TailGranger(data.iloc[:, :3], data.iloc[:, 3:], significance=0.2)
    flight = flight_to_quality(model.fit(), {"S3": "AAA", "S4": "A", "S5": "BB", "S6": "B"})
    levels = model.null_levels(draws=2, shuffles=19, flight=flight)["density_null"]
    assert levels["fire_buy"] == pytest.approx((levels["good_buy"] + 3 * levels["bad_buy"]) / 4)
    assert levels["fire_sale"] == pytest.approx((levels["good_sell"] + 3 * levels["bad_sell"]) / 4)
    assert levels["good_sell"] != levels["bad_sell"]


def test_closing_hours_are_told_from_noise_and_from_a_single_sender():
    def rate(world):
        samples = (world.simulate(390, 8, seed) for seed in range(40))
        return np.mean([one_way_lead(data.to_numpy(), data.columns) is not None for data in samples])

    assert rate(WORLDS["closing hours"]) > 0.8
    assert rate(WORLDS["all together"]) <= 0.05
    assert rate(WORLDS["correlated"].linked()) <= 0.1
    data = WORLDS["closing hours"].simulate(1000, 8, 0)
    fit = TailGranger(data * [1, -1, 1, 1, 1, -1, 1, 1], holdout=0).fit()
    assert fit.lead.leaders == ("S0", "S1", "S2", "S3")
    assert "close at different hours" in fit.summary().warnings[0]


def test_new_york_is_found_to_lead_europe():
    prices = pd.read_csv(shared("panels/bank_equity.csv"), index_col=0, parse_dates=True).ffill()
    for span in (slice("2005", "2006"), slice("2008-05", "2011-04"), slice("2012", "2013")):
        lead = one_way_lead(np.log(prices).diff()[span].to_numpy(), prices.columns)
        assert set(lead.leaders) >= {"JPM", "GS", "MS", "C", "BAC", "WFC"}
        assert set(lead.followers) >= {"BNP", "ACA", "GLE", "BARC", "HSBA", "NWG"}


def test_the_slope_of_the_forecasts_is_the_linear_programmes():
    x, noise = np.random.default_rng(0).standard_normal((2, 60))
    y = 0.5 * x + noise
    costs = np.concatenate([[0], np.full(60, 0.1), np.full(60, 0.9)])
    design = np.hstack([x[:, None], np.eye(60), -np.eye(60)])
    best = linprog(costs, A_eq=design, b_eq=y, bounds=[(None, None)] + [(0, None)] * 120)
    assert quantile_slope(y, x, 0.1) == pytest.approx(best.x[0])


def test_real_links_help_to_forecast_and_chance_ones_do_not():
    boards = []
    for data in (linked(2000, 0.7), linked(2000, 0)):
        model = TailGranger(data[["S0", "S4"]], -data[["S1", "S2", "S3"]])
        boards.append(model.scoreboard(window=1000, step=1000))
    real, chance = boards
    assert real.verdict == "helps" and real.ratios["no_links"] < 0.97
    assert real.exceedance_rate == pytest.approx(0.1, abs=0.025)
    assert chance.verdict != "helps" and chance.ratios["no_links"] > 0.995


def test_the_scoreboards_rival_is_caviar_and_no_forecast_sees_its_own_day():
    data = linked(300)
    losses = TailGranger(data[["S0"]], data[["S1"]]).scoreboard(window=200).losses
    errors = Caviar(data["S1"][:200], 0.9).fit().predict(data["S1"][200:]) - data["S1"][200:]
    ratio = losses["no_links"] / (errors * (0.1 - (errors < 0)))
    assert ratio.to_numpy() == pytest.approx(ratio.iloc[0])
    data.loc[data.index[260] :, "S0"] = -9.0 + np.arange(40) % 2
    altered = TailGranger(data[["S0"]], data[["S1"]]).scoreboard(window=200).losses
    pd.testing.assert_frame_equal(altered[:61], losses[:61])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda model: model.noise_floor(layer="fire_sale"), "Choose from: lower_to_lower"),
        (lambda model: model.uncertainty(level=90), "Write 90% as 0.90"),
        (lambda model: model.uncertainty(draws=3), "at least 19"),
        (lambda model: model.scoreboard(None), "Give a quantile"),
        (lambda model: model.rolling(window=100, step=50).in_shares("mean"), "No window has the layer"),
    ],
)
def test_bad_arguments_are_explained(call, words):
    with pytest.raises(OptionError, match=words):
        call(TailGranger(linked(100)))
