"""The study's claims and portfolio, with everything under its nodes' names."""

from collections.abc import Iterable

import pandas as pd

from ....models.core.identity import column_name, match
from ....models.spatial_bekk import Exposures
from ....models.spatial_bekk.decomposition import portfolio_weights
from ...config.models.spatial_bekk import SpatialBekkOptions
from ...errors import ConfigError
from ...panels.inputs import Inputs
from ...text import listing, suggestion


def quarter_after(day: pd.Timestamp) -> pd.Period:
    """The quarter of the next weekday."""
    return (day + pd.offsets.BDay()).to_period("Q")


def read_exposures(options: SpatialBekkOptions, inputs: Inputs, members: pd.DataFrame) -> Exposures:
    if options.end is not None:  # a study that ends on a quarter's last weekday gets that quarter's claims
        inputs = inputs.until(max(options.end, (quarter_after(pd.Timestamp(options.end)) - 1).end_time.date()))
    claims = inputs.claims(options.claims)
    reporters = claims["reporter"].unique()
    # A series whose country does not report is looked for by name, as claims between banks need.
    by_name = match(members[~members["country"].isin(reporters)], reporters, by_country=True).found
    codes = members["country"].fillna(members["entity"]).to_dict() | by_name
    sizes = None
    if options.sizes:
        sizes = inputs.observations(options.sizes)
        matches = match(members, inputs.members(list(sizes))["entity"].to_dict(), by_country=True)
        if matches.missing:
            raise ConfigError(matches.notes("series in sizes")[0])
        sizes = matches.columns_of(sizes).rename(columns=codes)
    return Exposures.from_claims(claims, codes, normalise=options.normalise, sizes=sizes)


def node_named(name: str, members: pd.DataFrame, option: str) -> str:
    """A series' name, or the column name, entity or country of exactly one."""
    for labels in (members.index, members.index.map(column_name), members["entity"], members["country"]):
        if len(found := members.index[labels == name]) == 1:
            return str(found[0])
    known: Iterable[str] = [*members["entity"], *members.index]
    raise ConfigError(f"{option} names '{name}', which is not one of the study's series. {suggestion(name, known)}")


def read_portfolio(options: SpatialBekkOptions, members: pd.DataFrame) -> pd.Series:
    if isinstance(options.portfolio, dict):
        weights = {node_named(name, members, "portfolio"): weight for name, weight in options.portfolio.items()}
        return portfolio_weights(weights, members.index)
    if options.portfolio == "size" and len(without := members.index[members["size"].isna()]):
        raise ConfigError(f'portfolio = "size" needs a size for {listing(without)}. Give it in [nodes] or entities.')
    return portfolio_weights(members["size"] if options.portfolio == "size" else None, members.index)
