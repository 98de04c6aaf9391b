"""Simulated sovereign CDS whose volatility travels along banks' claims on the troubled country."""

import numpy as np
import pandas as pd

from ..spatial_bekk import Exposures, simulate_spatial_bekk
from ..spatial_bekk.exposures import ALL_COUNTRIES, quarter_name
from . import market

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
    innovations = pd.DataFrame(random.standard_t(8, (len(days), len(names))) * 0.75**0.5, index=days, columns=names)
    innovations.loc[market.in_crisis(days), market.TROUBLED_COUNTRY] *= 1.3
    volatility = np.where(innovations.columns == market.TROUBLED_COUNTRY, 0.7, 0.3)
    constant = np.outer(volatility, volatility) * (_CORRELATION + (1 - _CORRELATION) * np.eye(len(names)))
    changes = simulate_spatial_bekk(coefficients, constant, Exposures.from_claims(claims, names), innovations)
    return {
        "data/exposure_cds.csv": np.geomspace(25, 220, len(names)) * np.exp(changes.cumsum() / 100),
        "data/exposure_claims.csv": claims.set_index("quarter"),
        "truth/exposures.csv": coefficients,
    }
