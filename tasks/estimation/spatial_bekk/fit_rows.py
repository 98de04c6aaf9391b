"""One fit as rows. `rows` comes with its scope, its last date and the layer `system`."""

import numpy as np
import pandas as pd

from ....models.core.network import NetworkPath, node_measures
from ....models.core.windows import as_days
from ....models.names import PARTS
from ....models.spatial_bekk import CovarianceDecomposition, CovarianceForecast, SpatialBekkFit
from ....models.spatial_bekk.results import LAYERS
from ...text import counted
from ..rows import Rows

_COPIES = {
    "lr_network": "against copies without spillovers",
    "wald_network": "against copies without spillovers",
    "lr_relabelled": "against the claims with their names shuffled",
}


def add_estimates(rows: Rows, fit: SpatialBekkFit) -> None:
    rows.add("indices", measure="log_likelihood", value=fit.log_likelihood)
    omitted = {"left": "right", "right": "left", "diagonal": "left|right"}.get(fit.specification)
    kept = ~fit.coefficients.columns.str.contains(omitted) if omitted else True
    rows.add_table("estimates", fit.coefficients, std_error=fit.std_errors, where=kept)
    lower = np.tri(len(fit.names), dtype=bool)
    rows.add_table("estimates", fit.factor.add_prefix("c."), std_error=fit.factor_std_errors, where=lower)
    rows.add("estimates", node=fit.names, parameter="mean", value=fit.means)
    rows.add_measures("indices", {"degrees_of_freedom": np.nan_to_num(fit.degrees_of_freedom, posinf=np.nan)})


def add_tests(rows: Rows, tests: pd.DataFrame) -> None:
    notes = []
    for name, test in tests.iterrows():
        against = _COPIES[name] if test["calibrated"] else "uncalibrated: chi-squared"
        notes.append(f"{against}; {counted(test['df'], 'degree')} of freedom")
    rows.add("diagnostics", test=tests.index, statistic=tests["statistic"], p_value=tests["p_value"], note=notes)


def add_diagnostics(rows: Rows, fit: SpatialBekkFit) -> None:
    found = fit.identification
    bounds = fit.stationarity
    rows.add("diagnostics", test="remaining_arch", node=fit.names, **dict(fit.remaining_arch.items()))
    shape = f"{found.components} component{'s' * (found.components != 1)}{', symmetric' * found.symmetric}"
    facts = {
        "starts_at_best": (fit.starts["at_best"].sum(), f"of {len(fit.starts)}"),
        "identification": (found.free, f"free network parameters; {shape}"),
        "spectral_radius": (bounds.radii.max(), "the largest of any one quarter"),
        "jsr_lower": (bounds.lower, None),
        "jsr_upper": (bounds.upper, None),
        "observed_growth": (bounds.growth, "a day, over the networks as they occurred"),
        "stationarity": (np.nan, bounds.verdict),
    } | {f"log_likelihood_{name}": (value, None) for name, value in fit.nested.items()}
    statistics, notes = zip(*facts.values(), strict=True)
    rows.add("diagnostics", test=list(facts), statistic=statistics, note=notes)


def add_networks(rows: Rows, fit: SpatialBekkFit, alpha: float, quarters: slice) -> None:
    def add(layer: str, path: NetworkPath, links: np.ndarray, p_values: np.ndarray | None = None) -> None:
        matrices = np.where(links, path.matrices, np.nan)[quarters]
        rows.at(layer=layer).add_edges(path.dates[quarters], fit.names, matrices, p_values)

    links = fit.identification.links
    add("exposure", fit.weights, links)
    for layer in LAYERS if fit.specification != "diagonal" else ():
        p_values, significant = fit.p_values(layer).to_numpy(), fit.networks(layer, alpha=alpha)
        add(layer, fit.networks(layer), links, p_values)
        add(f"{layer}_bonferroni", significant, significant.matrices != 0, p_values)


def add_spillovers(
    rows: Rows, parts: CovarianceDecomposition, span: int, days: slice, edge_dates: pd.DatetimeIndex
) -> None:
    share, path = parts.network_share(span).iloc[days], parts.spillovers(span)
    rows.add("indices", date=share.index, measure="network_share", value=share)
    measures = node_measures(path.matrices[days])
    measures = {name: measures[name] for name in ("to", "from", "net")}
    rows.add_measures("nodes", measures, date=as_days(share.index)[:, None], node=path.names)
    shown = path.dates.isin(edge_dates)
    rows.add_edges(path.dates[shown], path.names, path.matrices[shown])


def add_decomposition(rows: Rows, parts: CovarianceDecomposition, days: slice) -> None:
    names, portfolio = parts.weights.index, parts.portfolio.iloc[days]
    rows.add_measures("indices", dict(portfolio.items()) | {"variance": portfolio.sum(axis=1)}, date=portfolio.index)
    by_node = {"variance": parts.variances, "msc": parts.contributions, "source": parts.by_source}
    for total, daily in by_node.items():
        prefix = "" if total == "variance" else f"{total}_"
        measures = {prefix + part: daily[part].to_numpy()[days] for part in PARTS}
        measures[total] = np.sum(list(measures.values()), axis=0)
        rows.add_measures("nodes", measures, date=as_days(portfolio.index)[:, None], node=names)
    contributions = parts.cumulative_contributions
    rows.add("indices", measure="cumulative_" + contributions.columns, value=contributions.sum())
    table = parts.cumulative_variances
    for name, shares in (("msc", contributions), ("source", parts.cumulative_by_source)):
        table = table.join(shares.add_prefix(f"{name}_").assign(**{name: shares.sum(axis=1)}))
    table = table.add_prefix("cumulative_")
    table["portfolio_weight"] = parts.weights
    rows.add_table("nodes", table)


def add_forecast(rows: Rows, forecast: CovarianceForecast) -> None:
    steps, portfolio = forecast.variances.index.to_numpy()[:, None], forecast.portfolio
    rows.add("curves", curve="forecast_mean", node=forecast.variances.columns, x=steps, y=forecast.variances)
    rows.add("curves", curve="forecast_" + portfolio.columns, x=steps, y=portfolio)
    rows.add("diagnostics", test="block_length", statistic=forecast.block_length)
