"""Placebos, bands and the scoreboard. benchmarks/calibration has the long versions."""

import numpy as np
import pandas as pd
import pytest

from spillnet.models import OptionError, SpatialBekk
from spillnet.models.spatial_bekk.decomposition import latest_spillovers
from spillnet.models.spatial_bekk.likelihood import Likelihood
from spillnet.models.worlds.markets import WORLDS, World
from spillnet.models.worlds.spatial_bekk import planted_market, random_exposures

FAT = WORLDS["fat and skewed tails"]


def fitted(changes, exposures, **options):
    return SpatialBekk(changes, exposures, restarts=0, **options).fit(one_sided=False)


def test_copies_hold_the_size_where_chi_squared_does_not():
    by_copies = by_chi_squared = 0
    for seed in range(8):
        fit = fitted(*planted_market(WORLDS["all together"], 600, 3, seed)[:2])
        placebos = fit._placebos
        by_copies += all(copy.ratio < placebos.real.ratio for copy in placebos.without_spillovers(19, seed))
        by_chi_squared += fit.network_tests(draws=0).at["lr_network", "p_value"] < 0.05
    assert by_copies <= 1 and by_chi_squared >= 5


def test_a_planted_sender_passes_its_floor_and_leads():
    fit = fitted(*planted_market(World(), 2500, 3, 0, strength=1.0)[:2])
    floor, bands, parts = fit.noise_floor(draws=19), fit.uncertainty(draws=50), fit.decompose()
    assert bands.estimate == pytest.approx(parts.network_share().iloc[-1])
    np.testing.assert_allclose(bands.nodes["to"], parts.spillovers().at(fit.dates[-1]).nodes["to"])
    assert bands.estimate > floor.p95 and "no series moves" in floor.null
    assert bands.nodes.at["S0", "top_share"] > 0.9 and floor.leader_p_value(bands.nodes.at["S0", "to"]) <= 0.05


def test_exposures_matter_only_if_they_are_the_ones_that_carry_the_spillovers():
    changes, exposures, _ = planted_market(World(), 2000, 4, 0, strength=1.5)
    made_up = random_exposures(changes.index, changes.columns, 1)
    real, other = (fitted(changes, own).network_tests(draws=19)["p_value"] for own in (exposures, made_up))
    assert real["lr_network"] == other["lr_network"] == real["lr_relabelled"] == 0.05
    assert other["lr_relabelled"] > 0.1


def test_bands_cover_and_students_fit_is_the_more_precise_under_fat_tails():
    covered, errors = [], {"gaussian": [], "student_t": []}
    misses = []
    for seed in range(6):
        changes, exposures, truth = planted_market(FAT, 800, 3, seed, strength=1.0)
        for likelihood, own in errors.items():
            fit = fitted(changes, exposures, likelihood=likelihood)
            true = latest_spillovers(Likelihood(fit._sample), truth, np.full(3, 1 / 3), 65)[0]
            lower, upper = fit.uncertainty(draws=30).total
            covered.append(lower <= true <= upper)
            misses.append(abs((lower + upper) / 2 - true) / (upper - lower))
            own.append(np.abs(fit._estimate.parameters.loadings - truth.loadings).mean())
            assert any("student_t" in note for note in fit.warnings) <= (likelihood == "gaussian")
    assert np.mean(covered) >= 0.75 and np.mean(misses) > 0.1  # 0.24 if the bands are just wide enough
    assert np.mean(errors["student_t"]) < 0.8 * np.mean(errors["gaussian"])


def test_a_search_in_noise_promises_gains_that_its_verdict_denies():
    scenarios = []
    for seed in range(2):
        changes, exposures, _ = planted_market(FAT, 700, 3, seed)
        quarter = changes.index[-1].to_period("Q") + 1
        scenarios.append(SpatialBekk(changes, exposures, restarts=0).counterfactual(quarter, draws=30).optimal())
    assert all(scenario.forecast_change < 0 and scenario.placebo_change < 0 for scenario in scenarios)
    assert "lowers the variance" not in [scenario.verdict for scenario in scenarios]


def test_the_scoreboard_credits_only_a_real_network_and_never_looks_ahead():
    changes, exposures, _ = planted_market(World(), 2000, 3, 0, strength=1.5)
    board = SpatialBekk(changes, exposures).scoreboard()
    assert board.verdict == "helps" and board.ratios.max() < 1
    assert SpatialBekk(*planted_market(World(), 2000, 3, 0)[:2]).scoreboard().verdict != "helps"
    # Other last days, and other claims at the end of their quarter, change no earlier forecast.
    changes.iloc[-5:] = changes.iloc[-5:].to_numpy()[::-1]
    exposures.weights[-1] *= 3
    other = SpatialBekk(changes, exposures).scoreboard()
    pd.testing.assert_frame_equal(other.losses[:-5], board.losses[:-5], rtol=0.01)


def test_a_fit_that_explodes_keeps_its_tests(world):
    data = world.data.tail(300)
    fit = fitted(data.mul(np.exp(np.arange(300) / 30), axis=0), world.exposures)
    assert fit.stationarity.verdict == "refuted"
    assert fit.tests.at["lr_network", "p_value"] > 0.05


def test_a_short_window_names_the_option_that_helps(world):
    assert any('"left" or "right"' in note for note in fitted(world.data.tail(200), world.exposures).warnings)


def test_every_result_sums_itself_up_and_draws_itself(world, fit):
    model = world.model(restarts=0)
    past, coming = (model.counterfactual(quarter, level=None) for quarter in ("2020-Q4", "2021-Q1"))
    for result in (world.exposures, fit.forecast(3), past, past.zeroed(), coming.zeroed()):
        assert "<table" in result._repr_html_() and result.plot().data


def test_the_diagonal_model_has_no_share_to_judge(world):
    model = world.model(specification="diagonal", restarts=0)
    for method in (model.noise_floor, model.uncertainty, model.scoreboard):
        with pytest.raises(OptionError, match="diagonal"):
            method()
