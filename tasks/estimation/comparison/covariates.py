"""Covariates on a comparison's entities and dates."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ....models.core.errors import OptionError
from ....models.core.identity import match
from ...errors import ConfigError
from ...text import listing

_SLACK = pd.Timedelta(days=7)


def covariate_panel(
    observed: Mapping[str, pd.DataFrame],
    entities: pd.Series,
    dates: pd.DatetimeIndex,
    smooth: int,
    owners: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """By (entity, date). One series is common to all; several are matched.

    `entities` gives each node's entity, and `owners` that of each covariate's series, where [nodes] names one.
    """
    panel = pd.DataFrame(index=pd.MultiIndex.from_product([entities.unique(), dates], names=["entity", "date"]))
    for name, frame in observed.items():
        means = pd.DataFrame({series: _trailing_mean(frame[series].dropna(), dates, smooth) for series in frame})
        if frame.shape[1] == 1:
            panel[name] = np.tile(means.iloc[:, 0], entities.nunique())
            continue
        candidates = {series: (owners or {}).get(series, series) for series in frame}
        try:
            matches = match(entities.to_frame("entity"), candidates)
        except OptionError as error:
            raise ConfigError(f"In the covariate '{name}': {error}") from None
        if not matches.found:
            raise ConfigError(
                f"The covariate '{name}' has the series {listing(frame.columns)}. Give it one series for all, or "
                f"one named after each entity ({listing(entities.unique())})."
            )
        by_entity = matches.columns_of(means).rename(columns=entities.to_dict())
        panel[name] = by_entity.loc[:, ~by_entity.columns.duplicated()].T.stack().reindex(panel.index)
    return panel


def _trailing_mean(seen: pd.Series, dates: pd.DatetimeIndex, smooth: int) -> pd.Series:
    """A value holds until the next is due, so quarterly data are usable and a series that ends is missing."""
    if seen.empty:
        return pd.Series(np.nan, index=dates)
    weekdays = pd.bdate_range(dates[0] - pd.offsets.BDay(smooth), dates[-1]).as_unit(seen.index.unit)
    spacing = seen.index.to_series().diff().median() if len(seen) > 1 else pd.Timedelta(0)
    daily = seen.reindex(weekdays, method="ffill", tolerance=2 * spacing + _SLACK)
    return daily.rolling(smooth).mean().reindex(dates)
