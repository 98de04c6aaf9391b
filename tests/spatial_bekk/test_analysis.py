"""The decomposition, forecasts and counterfactuals."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import sqrtm

from spillnet.models import InputError, OptionError
from spillnet.models.spatial_bekk import Exposures, SpatialBekk
from spillnet.models.spatial_bekk.forecasting import resample

PORTFOLIO = {"AA": 5, "BB": -1, "CC": 4}
Z = np.array([5, -1, 4]) / 8


@pytest.fixture(scope="module")
def quarter(world):
    return world.model().counterfactual("2020-Q2", level=None)


def test_the_parts_sum_to_the_variances_and_the_contributions_to_the_portfolio(fit):
    parts, covariances = fit.decompose(PORTFOLIO), fit.covariances[1:]
    variances, contributions = (table.T.groupby("node").sum().T for table in (parts.variances, parts.contributions))
    np.testing.assert_allclose(variances, np.einsum("tii->ti", covariances))
    np.testing.assert_allclose(contributions, covariances @ Z, atol=1e-12)
    np.testing.assert_allclose(parts.portfolio.sum(axis=1), covariances @ Z @ Z)
    totals = 100 * (covariances @ Z * Z).sum(axis=0) / (covariances @ Z @ Z).sum()
    np.testing.assert_allclose(parts.cumulative_contributions.sum(axis=1), totals)


def test_each_part_is_that_of_table_1(world, fit):
    t, parts = 700, fit.decompose(PORTFOLIO)
    date, shock = fit.dates[t], (world.data - fit.means).iloc[t - 1]
    matrices = world.matrices_of(fit.coefficients, world.matrices[date.to_period("Q")].to_numpy())
    direct = indirect = 0
    for matrix, past in zip(matrices, (np.outer(shock, shock), fit.covariances[t - 1]), strict=True):
        own = np.diag(np.diag(matrix))
        direct, indirect = direct + own @ past @ own, indirect + (matrix - own) @ past @ (matrix - own).T
    for name, part in {
        "constant": (fit.factor @ fit.factor.T).to_numpy(),
        "direct": direct,
        "indirect": indirect,
    }.items():
        np.testing.assert_allclose(parts.variances.loc[date, name], np.diag(part))
        assert parts.portfolio.at[date, name] == pytest.approx(Z @ part @ Z)


def test_spillovers_split_the_network_parts_among_senders(make_world):
    parts = make_world(shape=lambda weights: weights * [0, 1, 1]).model().fit().decompose()
    network = parts.spillovers(20).at(parts.portfolio.index[-1])
    recent = parts.variances.tail(20).sum().unstack("part")
    np.testing.assert_allclose(network.nodes["from"], 100 * (recent["indirect"] + recent["mixed"]) / recent.sum(axis=1))
    assert network.nodes.at["AA", "to"] == 0  # nobody holds claims on it
    recent = parts.portfolio.tail(20).sum()
    assert parts.network_share(20).iloc[-1] == pytest.approx(100 * recent[["indirect", "mixed"]].sum() / recent.sum())


def test_the_forecast_follows_the_closed_form_expectation(world, fit):
    forecast, shock = fit.forecast(15, draws=4000), (world.data - fit.means).iloc[-1]
    a, b = world.matrices_of(fit.coefficients, fit.weights.matrices[-1])
    constant = (fit.factor @ fit.factor.T).to_numpy()
    expected = [constant + a @ np.outer(shock, shock) @ a.T + b @ fit.covariances[-1] @ b.T]
    for _ in range(14):
        expected.append(constant + a @ expected[-1] @ a.T + b @ expected[-1] @ b.T)
    np.testing.assert_allclose(forecast.covariances[0], expected[0])
    np.testing.assert_allclose(forecast.covariances, expected, atol=0.04 * np.max(expected))
    np.testing.assert_allclose(forecast.portfolio["mean"], forecast.covariances.mean(axis=(1, 2)))


def test_the_bootstrap_draws_circular_blocks():
    rows = resample(np.arange(30.0)[:, None], block=5, steps=40, draws=50, seed=0)[:, :, 0]
    assert (np.diff(rows.reshape(8, 5, 50), axis=1) % 30 == 1).all()
    assert len(np.unique(rows[0])) > 15


def test_the_expected_variance_is_the_bootstraps_and_its_gradient_finite_differences(quarter):
    outlook, network = quarter._outlook, quarter.baseline.to_numpy()
    value, gradient = outlook.variance_and_gradient(network)
    assert value == pytest.approx(quarter.fit.forecast(quarter.steps, draws=500).portfolio["mean"].mean(), rel=0.05)
    for i, j in np.argwhere(network):
        step = np.zeros((3, 3))
        step[i, j] = 1e-6
        slope = value * outlook.log_change(network + step, network - step)[0] / 2e-6
        assert gradient[i, j] == pytest.approx(slope, rel=1e-4, abs=1e-8)


def test_contributions_by_source_halve_each_pair(world, fit):
    t, parts = 700, fit.decompose(PORTFOLIO)
    date, shock = fit.dates[t], (world.data - fit.means).iloc[t - 1]
    matrices = world.matrices_of(fit.coefficients, world.matrices[date.to_period("Q")].to_numpy())
    whole = direct = indirect = 0
    for matrix, past in zip(matrices, (np.outer(shock, shock), fit.covariances[t - 1]), strict=True):
        own = np.diag(np.diag(matrix))
        terms = [np.outer(part.T @ Z, part.T @ Z) * past for part in (matrix, own, matrix - own)]
        whole, direct, indirect = np.array([whole, direct, indirect]).reshape(3, -1) + np.sum(terms, axis=2)
    expected = {"direct": direct, "indirect": indirect, "mixed": whole - direct - indirect}
    for part, values in expected.items():
        np.testing.assert_allclose(parts.by_source.loc[date, part], values)
    np.testing.assert_allclose(parts.by_source.T.groupby("part", sort=False).sum().T, parts.portfolio)


@pytest.mark.parametrize("constraint", ["unconstrained", "redistribution", "column_redistribution", "frobenius"])
def test_optimal_networks_keep_their_constraint_and_beat_nearby_ones(quarter, constraint):
    found, baseline = quarter.optimal(constraint), quarter.baseline.to_numpy()
    best, random = found.weights.to_numpy(), np.random.default_rng(0)
    assert found.converged and found.forecast_change < 0
    assert ((best >= 0) & (best <= 1)).all() and not np.diag(best).any()
    if constraint == "redistribution":
        np.testing.assert_allclose(best.sum(axis=1), baseline.sum(axis=1))
    if constraint == "column_redistribution":
        np.testing.assert_allclose(best.sum(axis=0), baseline.sum(axis=0))
    if constraint == "frobenius":
        assert np.linalg.norm(best - baseline) <= quarter.frobenius_limit + 1e-12
    for _ in range(10):
        other = random.random((3, 3)) * (1 - np.eye(3))
        if constraint == "redistribution":
            other *= (baseline.sum(axis=1) / other.sum(axis=1))[:, None]
        if constraint == "column_redistribution":
            other *= baseline.sum(axis=0) / other.sum(axis=0)
        if constraint == "frobenius":
            other = baseline + (other - baseline) * min(1, quarter.frobenius_limit / np.linalg.norm(other - baseline))
        assert quarter._outlook.log_change(0.95 * best + 0.05 * other, best) > 0


def test_the_observed_network_gives_back_the_realised_quarter(world, quarter):
    same = quarter.what_if(world.matrices[pd.Period("2020Q2")])
    realised = (world.data["2020-04":"2020-06"] - world.data[:"2020-03"].mean()).mean(axis=1) ** 2
    np.testing.assert_allclose(same.proxy["counterfactual"], realised)
    np.testing.assert_allclose(same.proxy["realised"], realised)
    variances = np.einsum("tii->ti", quarter._hindsight.replay.realised.covariances)
    a, b, c = ((world.data["2020-04":"2020-06"] - quarter.fit.means) / np.sqrt(variances)).to_numpy().T
    np.testing.assert_allclose(same.correlation["counterfactual"], (a * b + a * c + b * c) / 3)


def test_a_what_if_that_changes_nothing_reports_exactly_nothing(world):
    exposures = Exposures.from_claims(world.claims(), world.names, normalise="row")
    quarter = SpatialBekk(world.data["2018":], exposures, restarts=0, lag=1).counterfactual("2020-Q2", draws=20)
    for nothing in ({}, {"weights": quarter.baseline}, {"claims": quarter.held}, {"multiply": quarter.held**0}):
        same = quarter.what_if(**nothing)
        assert same.forecast_change == same.proxy_change == same.refitted_proxy_change == same.correlation_change == 0
        assert (same.forecast_band, same.constancy_statistic, same.verdict) == ((0, 0), 0, "no change")
        assert (same.claims_change == 0).all(axis=None)


def test_shares_of_a_row_stay_shares_in_every_scenario(world):
    exposures = Exposures.from_claims(world.claims(), world.names, normalise="row")
    quarter = SpatialBekk(world.data["2018":], exposures, restarts=0).counterfactual("2021-Q1", level=None)
    claims = world.claims()
    claims.loc[claims["reporter"].eq("AA") & claims["counterparty"].eq("CC"), "value"] /= 2
    halved = Exposures.from_claims(claims, world.names, normalise="row").matrix("2020-Q4")
    for how in ({"multiply": 0.5}, {"claims": quarter.held.at["AA", "CC"] / 2}):
        cells = {name: pd.DataFrame({"CC": {"AA": number}}) for name, number in how.items()}
        np.testing.assert_allclose(quarter.what_if(**cells).weights, halved)
    for constraint in ("frobenius", "unconstrained", "column_redistribution"):
        np.testing.assert_allclose(quarter.optimal(constraint).weights.sum(axis=1), 1)


def test_column_order_changes_no_counterfactual_forecast_floor_or_band(world, fit, quarter):
    model = SpatialBekk(world.data[["CC", "AA", "BB"]], world.exposures, restarts=1)
    other, ours, theirs = model.fit(), quarter.optimal(), model.counterfactual("2020-Q2", level=None).optimal()
    assert theirs.summary().facts == pytest.approx(ours.summary().facts, abs=0.03)
    pd.testing.assert_frame_equal(theirs.weights, ours.weights, check_like=True, atol=1e-3)
    pd.testing.assert_frame_equal(other.forecast(5).portfolio, fit.forecast(5).portfolio, rtol=1e-3)
    pd.testing.assert_frame_equal(other.uncertainty().nodes, fit.uncertainty().nodes, check_like=True, atol=0.01)
    pd.testing.assert_frame_equal(other.noise_floor(draws=19).sent, fit.noise_floor(draws=19).sent, check_like=True)


def test_the_zeroed_proxy_is_the_diagonal_recursion_on_the_quarters_innovations(world, quarter):
    fit, first = quarter.fit, len(quarter.fit.dates)
    constant, shocks = (fit.factor @ fit.factor.T).to_numpy(), (world.data - fit.means).to_numpy()
    held = world.matrices_of(fit.coefficients, quarter.observed.to_numpy())
    zeroed = world.matrices_of(fit.coefficients, np.zeros((3, 3)))

    def following(matrices, covariance, shock):
        return constant + np.outer(matrices[0] @ shock, matrices[0] @ shock) + matrices[1] @ covariance @ matrices[1].T

    real, other, shock, expected = fit.covariances[-1], fit.covariances[-1], shocks[first - 1], []
    for t in range(first, first + 65):
        real, other = following(held, real, shocks[t - 1]), following(zeroed, other, shock)
        shock = sqrtm(other) @ np.linalg.solve(sqrtm(real), shocks[t])
        expected.append(shock.mean() ** 2)
    np.testing.assert_allclose(quarter.zeroed().proxy["counterfactual"], expected)


def test_zeroing_takes_away_the_claims_that_were_held(quarter):
    np.testing.assert_allclose(quarter.zeroed().claims_change, -quarter.held)


def test_the_constancy_test_rejects_a_quarter_that_breaks_the_model(quarter):
    """Shocks unchanged by a huge network contradict the fitted loadings."""
    hindsight = quarter._hindsight
    assert hindsight.constancy(8 * quarter.observed.to_numpy(), hindsight.quarter.shocks)[1] < 0.05


def test_targets_use_earlier_data_only(world, quarter):
    earlier = SpatialBekk(world.data[:"2020-03"], world.exposures.known_on("2020-03-31"), restarts=1)
    blind, seeing = earlier.counterfactual("2020-Q2", level=None).optimal(), quarter.optimal()
    pd.testing.assert_frame_equal(blind.weights, seeing.weights, check_exact=True)
    assert blind.forecast_change == seeing.forecast_change
    assert blind.proxy.empty and np.isnan(blind.proxy_change)


def test_a_what_if_changes_only_its_cells_and_is_priced_in_currency(world):
    model = SpatialBekk(world.data, Exposures.from_claims(world.claims(), world.names), restarts=0)
    quarter = model.counterfactual("2021-Q1", level=None)
    change = quarter.what_if(pd.DataFrame({"CC": {"AA": 0.0}})).claims_change.stack()
    assert change[change != 0].to_dict() == {("AA", "CC"): pytest.approx(-1000 * quarter.baseline.at["AA", "CC"])}


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"XX": {"AA": 0.1}}, "names 'XX'"),
        ({"BB": {"AA": -0.1}}, "AA on BB must be finite"),
        ({"AA": {"AA": 0.1}}, "no exposure to itself"),
        ({"BB": {"AA": 1e9}, "AA": {"BB": 1e9}}, "explodes"),
    ],
)
def test_a_bad_what_if_is_named(quarter, cells, message):
    with pytest.raises(InputError, match=message):
        quarter.what_if(pd.DataFrame(cells))


def test_bad_requests_are_named(world, fit, quarter):
    with pytest.raises(InputError, match="needs data in the quarter before it"):
        world.model().counterfactual("2021-Q2")
    with pytest.raises(OptionError, match="holds 'XX'"):
        fit.decompose({"XX": 1})
    with pytest.raises(OptionError, match="positive sum"):
        fit.forecast(5, portfolio={"AA": 1, "BB": -1})
    with pytest.raises(OptionError, match="constraint"):
        quarter.optimal("loose")
