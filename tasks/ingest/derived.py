"""Series computed from other series. A value dated t uses data up to t only."""

import datetime as dt

import numpy as np
import pandas as pd

from ..config.kinds import DEAD_AT_ZERO, FLOWS
from ..config.sources import Derivation, SourceOptions, VariancePremium
from ..config.studies import Selection
from ..errors import ConfigError, SourceError
from ..panels.inputs import Inputs
from ..panels.waiting import wait_for
from ..warehouse.database import Connection
from .batch import Batch, cells, joined
from .deliveries import Delivery

_CARRY = 5  # observations over which a firm's holiday is not an exit
_MONTH, _WEEK = 22, 5  # trading days


def from_formulas(connection: Connection, name: str, options: SourceOptions, as_of: dt.date | None) -> Delivery:
    inputs, frames = Inputs(connection, as_of, {}), []
    for series, formula in (options.derived or {}).items():
        where = f"sources.{name}.derived.{series}"
        values = (formula.scale * _compute(inputs, formula, where)).replace([np.inf, -np.inf], np.nan).dropna()
        if formula.average is not None:
            firms = list(inputs.kinds(formula.average))
            if until := wait_for(connection, firms, [], None, as_of or dt.date.today(), _CARRY).until:
                values = values[: pd.Timestamp(until)]
        if values.empty:
            raise SourceError(f"{where} has no value: its inputs share too few dates.")
        frames.append(cells(series, values.index, values, file=where))
    return Delivery(inputs.data_hash, lambda: Batch(joined(frames)))


def _compute(inputs: Inputs, formula: Derivation, where: str) -> pd.Series:
    def exactly(count: int, series: list[Selection]) -> pd.DataFrame:
        frame = inputs.observations(series)
        if frame.shape[1] != count:
            raise ConfigError(f"{where} takes {count} series, and has {frame.shape[1]}.")
        return frame

    if formula.average is not None:
        return chained_average(inputs.observations(formula.average), set(inputs.kinds(formula.average).values()))
    if (premium := formula.variance_risk_premium) is not None:
        vix, given = (exactly(1, series).iloc[:, 0].dropna() for series in (premium.vix, premium.realised))
        (kind,) = inputs.kinds(premium.realised).values()
        return variance_risk_premium(vix, _daily_variance(given, kind, premium), premium.min_history)
    pair = exactly(2, formula.spread or formula.ratio or [])
    return pair.iloc[:, 0] - pair.iloc[:, 1] if formula.spread else pair.iloc[:, 0] / pair.iloc[:, 1]


def chained_average(firms: pd.DataFrame, kinds: set[str]) -> pd.Series:
    """The mean, moved each day only by the firms present on both days, so that entry and exit cause no jump.

    Prices and CDS are chained by ratio, which keeps them positive, and other levels by difference.
    """
    if kinds <= set(FLOWS):
        return firms.mean(axis=1)
    by_ratio = kinds <= set(DEAD_AT_ZERO)
    levels = firms.ffill(limit=_CARRY)
    levels = (levels.where(levels > 0) if by_ratio else levels).dropna(how="all")
    if levels.empty:
        return levels.mean(axis=1)
    today, yesterday = levels.where(levels.shift().notna()), levels.shift().where(levels.notna())
    first = levels.iloc[0].mean()
    if by_ratio:
        return first * (today.mean(axis=1) / yesterday.mean(axis=1)).fillna(1).cumprod()
    return first + (today - yesterday).mean(axis=1).fillna(0).cumsum()


def _daily_variance(series: pd.Series, kind: str, premium: VariancePremium) -> pd.Series:
    if kind == "price":
        series = 100 * np.log(series.where(series > 0)).diff().dropna()
    return premium.scale * (series**2 if kind in ("price", *FLOWS) else series)


def variance_risk_premium(vix: pd.Series, daily_variance: pd.Series, min_history: int) -> pd.Series:
    """VIX²/12 less a forecast of the next 22 days' variance, in percent squared a month.

    The forecast is Corsi's HAR with VIX² added, refitted each day on the months that have ended by then.
    """
    data = pd.concat([vix**2 / 12, daily_variance], axis=1, keys=["implied", "day"], sort=True).dropna()
    month = data["day"].rolling(_MONTH).sum()
    week = data["day"].rolling(_WEEK).mean()
    design = pd.concat([data["implied"], month, _MONTH * week, _MONTH * data["day"]], axis=1).dropna()
    x, y = np.column_stack([np.ones(len(design)), design]), month[design.index].to_numpy()[_MONTH:]
    known = x[: len(y)]
    # Row s is complete on day s + 22, so these running sums are what each day knows.
    gram = np.cumsum(known[:, :, None] * known[:, None, :], axis=0)[min_history - 1 :]
    moments = np.cumsum(known * y[:, None], axis=0)[min_history - 1 :]
    first = _MONTH + min_history - 1
    forecast = (x[first:, None, :] @ np.linalg.pinv(gram, hermitian=True) @ moments[:, :, None]).ravel()
    return data["implied"][design.index[first:]] - forecast
