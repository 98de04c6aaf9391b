"""The study's claims and portfolio, with everything under its nodes' names."""

from collections.abc import Iterable

import pandas as pd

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
    reporters = set(claims["reporter"])
    # Claims between banks name the banks, whatever their countries.
    own_name = members["country"].isna() | (members["entity"].isin(reporters) & ~members["country"].isin(reporters))
    codes = members["entity"].where(own_name, members["country"])
    sizes = None
    if options.sizes:
        sizes = inputs.observations(options.sizes).rename(columns=lambda name: name.split(".", 1)[1])
        sizes = sizes.rename(columns=dict(zip(members["entity"], codes, strict=True)))
        if sizes.columns.has_duplicates:
            raise ConfigError(f"sizes has two series for {sizes.columns[sizes.columns.duplicated()][0]}. Keep one.")
    return Exposures.from_claims(claims, codes.to_dict(), normalise=options.normalise, sizes=sizes)


def node_named(name: str, members: pd.DataFrame, option: str) -> str:
    """A series' name, or the entity or country of exactly one."""
    for labels in (members.index, members["entity"], members["country"]):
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
