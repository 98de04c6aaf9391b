"""Covariates on a comparison's entities and dates."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...errors import ConfigError
from ...text import listing

_SLACK = pd.Timedelta(days=7)


def covariate_panel(
    observed: Mapping[str, pd.DataFrame], entities: pd.Series, dates: pd.DatetimeIndex, smooth: int
) -> pd.DataFrame:
    """By (entity, date). `entities` gives each node's entity. One series is common to all; several are matched."""
    panel = pd.DataFrame(index=pd.MultiIndex.from_product([entities.unique(), dates], names=["entity", "date"]))
    for name, frame in observed.items():
        means = pd.DataFrame({series: _trailing_mean(frame[series].dropna(), dates, smooth) for series in frame})
        owners = [entities.get(series, series.split(".", 1)[1]) for series in frame]
        if len(owners) == 1 and owners[0] not in set(entities):
            panel[name] = np.tile(means.iloc[:, 0], entities.nunique())
            continue
        if len(set(owners)) < len(owners) or not set(owners) & set(entities):
            raise ConfigError(
                f"The covariate '{name}' has the series {listing(frame.columns)}. Give it one series for all, or "
                f"one named after each entity ({listing(entities.unique())})."
            )
        panel[name] = means.set_axis(owners, axis=1).T.stack().reindex(panel.index)
    return panel


def _trailing_mean(seen: pd.Series, dates: pd.DatetimeIndex, smooth: int) -> pd.Series:
    """A value holds until the next is due, so quarterly data are usable and a series that ends is missing."""
    if seen.empty:
        return pd.Series(np.nan, index=dates)
    weekdays = pd.bdate_range(dates[0] - pd.offsets.BDay(smooth), dates[-1]).as_unit(seen.index.unit)
    spacing = seen.index.to_series().diff().median() if len(seen) > 1 else pd.Timedelta(0)
    daily = seen.reindex(weekdays, method="ffill", tolerance=2 * spacing + _SLACK)
    return daily.rolling(smooth).mean().reindex(dates)
