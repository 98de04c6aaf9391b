"""One window's fit as rows."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from ....models.names import FIRE_BUY, FIRE_SALE
from ....models.tail_granger import FlightToQuality, TailGrangerFit, flight_to_quality
from ....models.tail_granger.flight import WORST_GOOD_NOTCH, Binomial
from ....models.tail_granger.marginals import OUT_OF_SAMPLE_TESTS
from ....models.tail_granger.placebos import NullNetworks
from ....models.tail_granger.results import share_of_links
from ..rows import Rows

LEAD = "one_way_lead"
FLAGS = {"flag_95": 0.95, "flag_975": 0.975, "flag_99": 0.99}


def add_networks(rows: Rows, fit: TailGrangerFit) -> None:
    """Every tested pair is an edge, of weight 1 or 0, so that users can choose another level in SQL."""
    for layer, network in fit.networks.items():
        own = rows.at(layer=layer)
        links = network.links.to_numpy()
        targets = network.links.index.to_numpy()
        sources = network.links.columns.to_numpy()
        p_values = network.p_values.to_numpy()
        tested = np.isfinite(links)
        own.add("edges", target=targets[:, None], source=sources, weight=links, p_value=p_values, where=tested)
        for way, nodes, axis in (("in", targets, 1), ("out", sources, 0)):
            values = np.array([np.nansum(links, axis=axis), share_of_links(links, axis)])
            measures = [[f"{way}_degree"], [f"{way}_share"]]
            own.add("nodes", node=nodes, measure=measures, value=values, where=tested.any(axis=axis))
    rows.add_table("indices", pd.DataFrame({"density": fit.densities}))


def add_caviar(rows: Rows, table: pd.DataFrame) -> None:
    if table.empty:
        return
    nodes, tails = (table.index.get_level_values(level).to_numpy(dtype=object)[:, None] for level in (0, 1))
    own = rows.at(node=nodes, layer="caviar_" + tails)
    betas = [name.removesuffix("_se") for name in table if name.endswith("_se")]
    own.add("estimates", parameter=betas, value=table[betas], std_error=table[[f"{name}_se" for name in betas]])
    ratios = table[betas].to_numpy() / table[[f"{name}_se" for name in betas]].to_numpy()
    own.add(
        "diagnostics",
        test=betas,
        statistic=ratios,
        p_value=table[[f"{name}_p" for name in betas]],
        note="uncalibrated: too small with few hits",
        where=np.isfinite(ratios),
    )
    own.add("nodes", measure="var", value=table[["forecast"]])
    tests = ["dq_in", *OUT_OF_SAMPLE_TESTS, "hit_rate", "hit_rate_in", "objective"]
    p_values = table.reindex(columns=[f"{name}_p" for name in tests])
    own.add("diagnostics", test=tests, statistic=table[tests], p_value=p_values, where=table[tests].notna())


def add_lead(rows: Rows, fit: TailGrangerFit) -> None:
    if lead := fit.lead:
        rows.add("diagnostics", test=LEAD, statistic=lead.correlation, p_value=lead.p_value, note=lead.warning)


def add_null_levels(rows: Rows, date: pd.Timestamp, nulls: NullNetworks, by_layer: dict[str, FlightToQuality]) -> None:
    for layer, floor in nulls.floors.items():
        rows.at(layer=layer).add_floors({date: floor}, "density")
    rows.add_table("indices", nulls.means().to_frame("density_null"))
    for layer, flight in by_layer.items():
        levels = nulls.levels_by_rating(flight)
        measures = [[column.replace("density", name) for column in levels] for name in levels.index]
        rows.add("indices", layer=layer, measure=np.reshape(measures, levels.shape), value=levels)


def flights(fit: TailGrangerFit, notches: pd.Series | None, binomial: Binomial) -> dict[str, FlightToQuality]:
    """By layer; none without ratings."""
    if notches is None or not {FIRE_SALE, FIRE_BUY} <= fit.networks.keys():
        return {}
    return {f"flight_{name}": flight_to_quality(fit, notches, name, binomial=binomial) for name in WORST_GOOD_NOTCH}


def add_flights(rows: Rows, by_layer: dict[str, FlightToQuality]) -> None:
    for layer, flight in by_layer.items():
        measures = {name: value for name, value in asdict(flight).items() if isinstance(value, float)}
        measures |= {"indicator": flight.indicator, "good_bonds": len(flight.good), "bad_bonds": len(flight.bad)}
        if flight.good and flight.bad:
            measures |= {name: flight.flagged(level) for name, level in FLAGS.items()}
        rows.add_table("indices", pd.DataFrame(measures, index=[layer]))
        rows.add("diagnostics", layer=layer, test="flight", note=flight.note, where=bool(flight.note))
        rows.add("diagnostics", layer=layer, test="unrated", node=flight.unrated, note="no rating on this date")


def add_phases(rows: Rows, fits: list[TailGrangerFit], notches: pd.Series | None, binomial: Binomial) -> None:
    """The mean and range of each density and indicator over the grids, where every grid has one."""
    indicators = [{layer: own.indicator for layer, own in flights(fit, notches, binomial).items()} for fit in fits]
    for measure, values in (("density", [dict(fit.densities) for fit in fits]), ("indicator", indicators)):
        table = pd.DataFrame(values, dtype=float).dropna(axis=1)
        rows.add_table(
            "indices", pd.DataFrame({f"{measure}_phase_{how}": table.agg(how) for how in ("mean", "min", "max")})
        )
