"""The stored VaR and CoVaR against the returns."""

import datetime as dt
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ....models.names import FILTERED_VAR, LINEAR, SINGLE_INDEX, VAR
from ....models.tenet import backtest_quantile
from ....models.tenet.results import due
from ...config.models.tenet import OVERALL
from ...warehouse.reading import StudyResults
from ..rows import Rows

_FORECASTS = {
    VAR: (SINGLE_INDEX, VAR),
    FILTERED_VAR: (SINGLE_INDEX, FILTERED_VAR),
    SINGLE_INDEX: (SINGLE_INDEX, "covar"),
    LINEAR: (LINEAR, "covar"),
}
_IN_SAMPLE = "_in_sample"
_UNCALIBRATED = "uncalibrated: "  # CoVaR and in-sample fits have no rate of violation that they should meet


def add_backtests(
    rows: Rows,
    stored: StudyResults,
    quantile: float,
    returns: pd.DataFrame,
    dates: pd.Index,
    periods: Mapping[str, Sequence[dt.date]],
) -> None:
    """Each window's forecasts against the row after it, and its in-sample fits against its own last row."""
    spans = {OVERALL: slice(None)} | {name: slice(*map(pd.Timestamp, days)) for name, days in periods.items()}
    for name, (layer, measure) in _FORECASTS.items():
        own = rows.at(quantile=quantile, layer=name)
        for suffix in ("",) if name == FILTERED_VAR else ("", _IN_SAMPLE):
            nodes = stored.table("nodes", scope="rolling", quantile=quantile, layer=layer, measure=measure + suffix)
            made = nodes.pivot(index="date", columns="node", values="value").reindex(index=dates, columns=list(returns))
            made = made if suffix else due(made, returns.index)
            tables = {period: backtest_quantile(made.loc[span], returns, quantile) for period, span in spans.items()}
            if count := tables[OVERALL]["forecasts"].sum():
                own.add("indices", measure=f"violation_rate{suffix}", value=tables[OVERALL]["violations"].sum() / count)
            for period, table in tables.items():
                if suffix:
                    _add_in_sample(own.at(node=table.index), table, period)
                else:
                    _add_forecasts(own.at(node=table.index), table, period, calibrated=measure != "covar")


def _add_forecasts(rows: Rows, table: pd.DataFrame, period: str, *, calibrated: bool) -> None:
    rates = {"statistic": table["rate"], "p_value": table["rate_p_value"] if calibrated else np.nan}
    tested = period if calibrated else _UNCALIBRATED + period
    rows.add("diagnostics", test="violation_rate", note=period, where=table["forecasts"] > 0, **rates)
    untestable = [
        f"{period}: not testable with {hits} violations in {count} forecasts"
        for hits, count in zip(table["violations"], table["forecasts"], strict=True)
    ]
    for test, column in {"caviar": "caviar", "caviar_independence": "independence"}.items():
        p_values = table[f"{column}_p_value"]
        notes = np.where(p_values.isna(), np.array(untestable, dtype=object), tested)
        rows.add("diagnostics", test=test, statistic=table[column], p_value=p_values, note=notes)


def _add_in_sample(rows: Rows, table: pd.DataFrame, period: str) -> None:
    rates = {"statistic": table["rate"], "note": period}
    rows.add("diagnostics", test="violation_rate_in_sample", where=table["forecasts"] > 0, **rates)
    wald = {"statistic": table["wald"], "p_value": table["wald_p_value"], "note": _UNCALIBRATED + period}
    rows.add("diagnostics", test="caviar_wald_in_sample", where=table["wald_p_value"].notna(), **wald)
