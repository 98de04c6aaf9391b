"""What fitting TENET returns."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from ..core.errors import OptionError
from ..core.screening import exclusions_by_date
from ..core.summary import (
    Result,
    Summary,
    at_quantile,
    failed_windows,
    left_out,
    left_out_of_windows,
    over_time,
    span_of,
)
from ..names import LINEAR, SINGLE_INDEX
from .backtest import backtest_quantile
from .network import TailNetwork

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Layer = Literal["single_index", "linear"]
LAYERS: tuple[Layer, ...] = (SINGLE_INDEX, LINEAR)


@dataclass(frozen=True)
class TenetFit(Result):
    """One window. VaR and CoVaR are quantiles of the return, forecast for the row after `date`."""

    date: Hashable
    quantile: float
    risk: pd.DataFrame  # by firm: `var`, and Adrian and Brunnermeier's measures
    single_index: TailNetwork
    linear: TailNetwork
    excluded: Mapping[str, str]  # firms and factors left out, and why
    dropped: pd.DataFrame  # firm, characteristic and reason: left out of that firm's regression only
    warnings: tuple[str, ...] = ()  # what the checks on the data found

    def layer(self, name: Layer) -> TailNetwork:
        if name not in LAYERS:
            raise OptionError(f"layer must be 'single_index' or 'linear', not {name!r}.")
        return self.single_index if name == "single_index" else self.linear

    def summary(self) -> Summary:
        network = self.single_index.summary()
        facts = {"Date": self.date, **network.facts, "Total, linear layer": self.linear.total}
        dropped = [f"{firm} is fitted without {name} ({why})." for firm, name, why in self.dropped.to_numpy()]
        warnings = [*self.warnings, *left_out(self.excluded), *dropped, *network.warnings]
        tables = {"By firm": pd.concat([self.risk[["var"]], network.table], axis=1)}
        return Summary(f"TENET {at_quantile(self.quantile)}", facts, tables, warnings)

    def _figure(self) -> "Figure":
        return self.single_index._figure()


@dataclass(frozen=True)
class RollingTenetFit(Result):
    quantile: float
    fits: Mapping[Hashable, TenetFit]  # by each window's last date
    failures: Mapping[Hashable, str]  # windows that could not be fitted, and why
    returns: pd.DataFrame

    def indices(self, layer: Layer = "single_index") -> pd.DataFrame:
        """`total` and `lambda_mean`, by date."""
        values = [(fit.layer(layer).total, fit.layer(layer).lambda_mean) for fit in self.fits.values()]
        return pd.DataFrame(values, index=list(self.fits), columns=["total", "lambda_mean"])

    def measure(self, name: str, layer: Layer = "single_index") -> pd.DataFrame:
        """Any column of a window's `risk`, or of its layer's `fits` or `nodes`, by date and firm."""
        rows = []
        for fit in self.fits.values():
            table = pd.concat([fit.risk, fit.layer(layer).fits, fit.layer(layer).nodes], axis=1)
            if name not in table:
                raise OptionError(f"There is no measure {name!r}. Choose from: {', '.join(table)}.")
            rows.append(table[name])
        return pd.DataFrame(rows, index=list(self.fits)).reindex(columns=self.returns.columns)

    def summed(self, layer: Layer = "single_index") -> pd.DataFrame:
        """The matrices added over the windows, as in Tables 3 to 6."""
        names = self.returns.columns
        total = pd.DataFrame(0.0, index=names, columns=names)
        for fit in self.fits.values():
            total += fit.layer(layer).matrix.reindex(index=names, columns=names, fill_value=0.0)
        return total

    def backtest(self, forecast: Layer | Literal["var"] = "var", start: Any = None, end: Any = None) -> pd.DataFrame:
        """`backtest_quantile` of VaR, or of a layer's CoVaR, on the returns from `start` to `end`."""
        made = self.measure("var") if forecast == "var" else self.measure("covar", forecast)
        return backtest_quantile(due(made, self.returns.index).loc[start:end], self.returns, self.quantile)

    def summary(self) -> Summary:
        fits = self.fits.values()
        tables = {"Sum of absolute gradients": over_time(self._totals())}
        if self.fits:
            tables["Mean by firm"] = pd.DataFrame({name: self.measure(name).mean() for name in ("in", "out")})
        warnings = [
            *dict.fromkeys(text for fit in fits for text in fit.warnings),
            *left_out_of_windows(exclusions_by_date({fit.date: fit.excluded for fit in fits})),
            *failed_windows(self.failures),
        ]
        facts = {"Windows": span_of(list(self.fits))}
        return Summary(f"Rolling TENET {at_quantile(self.quantile)}", facts, tables, warnings)

    def _figure(self) -> "Figure":
        from ..plotting.figures import index_over_time

        return index_over_time(self._totals(), "sum of absolute gradients")

    def _totals(self) -> pd.DataFrame:
        return pd.DataFrame({layer.replace("_", " "): self.indices(layer)["total"] for layer in LAYERS})


def due(forecasts: pd.DataFrame, rows: pd.Index) -> pd.DataFrame:
    """Forecasts dated by the row they are for, which follows the one they were made on."""
    following = rows.get_indexer(forecasts.index) + 1
    known = following < len(rows)
    return forecasts[known].set_axis(rows[following[known]])
