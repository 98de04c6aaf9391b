"""Simulated sovereign CDS whose volatility travels along banks' claims on the troubled country."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from ..names import COEFFICIENTS
from ..spatial_bekk import Exposures, simulate_spatial_bekk
from ..spatial_bekk.claims import ALL_COUNTRIES, quarter_name
from ..spatial_bekk.parameters import Parameters
from . import market
from .markets import World

_CORRELATION = 0.4


def planted_coefficients() -> pd.DataFrame:
    """Only claims on the troubled country carry its shocks."""
    table = pd.DataFrame({"a0": 0.25, "b0": 0.93}, index=pd.Index(market.COUNTRIES, name="country"))
    table[["a_left", "a_right", "b_left", "b_right"]] = 0.0
    table.loc[market.TROUBLED_COUNTRY, "a_right"] = 0.9
    # The same model, with the equal sums that a fit reports.
    shift = table["a_right"].mean() / 2
    return table.assign(a_left=shift, a_right=table["a_right"] - shift)


def _claims(random: np.random.Generator, quarters: pd.PeriodIndex) -> pd.DataFrame:
    """Claims on the troubled country build up until the crisis, and are then run down."""
    n, troubled = len(market.COUNTRIES), market.COUNTRIES.index(market.TROUBLED_COUNTRY)
    shares = random.uniform(0.02, 0.1, (n, n)) * np.exp(random.normal(0, 0.08, (len(quarters), n, n)).cumsum(axis=0))
    since_crisis = quarters.asi8 - (market.CRISIS[0].to_period("Q") + 1).ordinal
    shares[:, :, troubled] = np.outer(0.7 + np.exp(-((since_crisis / 5) ** 2)), np.linspace(0.08, 0.24, n))
    totals = np.geomspace(1.5e6, 1e5, n)[:, None] * np.exp(random.normal(0, 0.02, (len(quarters), n, 1)).cumsum(axis=0))
    index = pd.MultiIndex.from_product(
        [list(map(quarter_name, quarters)), market.COUNTRIES, [*market.COUNTRIES, ALL_COUNTRIES]],
        names=["quarter", "reporter", "counterparty"],
    )
    amounts = np.concatenate([shares * totals, totals], axis=2).round().ravel()
    return pd.DataFrame({"usd_millions": amounts}, index).reset_index().query("reporter != counterparty")


def files(seed: int) -> market.Files:
    random, days, names = np.random.default_rng(seed), market.trading_days(1566), list(market.COUNTRIES)
    claims, coefficients = _claims(random, days.to_period("Q").unique()), planted_coefficients()
    noise = World(degrees=6, skewed=True).simulate(len(days), len(names), seed)
    innovations = pd.DataFrame(noise.to_numpy(), index=days, columns=names)
    innovations.loc[market.in_crisis(days), market.TROUBLED_COUNTRY] *= 1.3
    volatility = np.where(innovations.columns == market.TROUBLED_COUNTRY, 0.7, 0.3)
    constant = np.outer(volatility, volatility) * (_CORRELATION + (1 - _CORRELATION) * np.eye(len(names)))
    changes = simulate_spatial_bekk(coefficients, constant, Exposures.from_claims(claims, names), innovations)
    return {
        "data/exposure_cds.csv": np.geomspace(25, 220, len(names)) * np.exp(changes.cumsum() / 100),
        "data/exposure_claims.csv": claims.set_index("quarter"),
        "truth/exposures.csv": coefficients,
    }


def random_exposures(dates: pd.DatetimeIndex, names: pd.Index, seed: int) -> Exposures:
    """Weights of unequal sizes that drift from quarter to quarter, with no country set apart."""
    random = np.random.default_rng([seed, 1])
    quarters = dates.to_period("Q").unique()
    n = len(names)
    levels = random.uniform(0.05, 1, (n, n)) / n
    drift = random.normal(0, 0.15, (len(quarters), n, n)).cumsum(axis=0)
    weights = levels * np.exp(drift - drift.mean(axis=0)) * (1 - np.eye(n))
    return Exposures.from_matrices(
        {quarter: pd.DataFrame(matrix, names, names) for quarter, matrix in zip(quarters, weights, strict=True)}
    )


def planted_market(
    world: World, days: int, series: int, seed: int, strength: float = 0.0
) -> tuple[pd.DataFrame, Exposures, Parameters]:
    """Changes, exposures and the true parameters. Claims on the first series pass on its shocks, by `strength`.

    The world's tails drive the model. Its shared volatility, own lag, stale quotes and scales are laid over the
    result, so the parameters are the truth only in a world without those.
    """
    innovations = World(degrees=world.degrees, skewed=world.skewed).simulate(days, series, seed)
    names = innovations.columns
    exposures = random_exposures(pd.DatetimeIndex(innovations.index), names, seed)
    table = pd.DataFrame(0.0, names, list(COEFFICIENTS)).assign(a0=0.3, b0=0.9)
    table.loc[names[0], "a_right"] = strength
    shift = table["a_right"].mean() / 2
    table = table.assign(a_left=shift, a_right=table["a_right"] - shift)
    constant = 0.1 * (_CORRELATION + (1 - _CORRELATION) * np.eye(series))
    truth = Parameters(np.asarray(np.linalg.cholesky(constant), float), table.to_numpy().T.reshape(2, 3, series))
    shocks = simulate_spatial_bekk(table, constant, exposures, innovations)
    random = np.random.default_rng([seed, 2])
    changes = shocks.to_numpy() * world.volatility(random, days)[:, None]
    shocks[:] = world.as_quoted(random, lfilter([1], [1, -world.own_lag], changes, axis=0)) * world.scales(series)
    return shocks, exposures, truth
