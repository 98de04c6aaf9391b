"""What fitting TENET returns."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from ..core.errors import OptionError
from .backtest import backtest_quantile
from .network import TailNetwork

Layer = Literal["single_index", "linear"]
LAYERS: tuple[Layer, ...] = ("single_index", "linear")


@dataclass(frozen=True)
class TenetFit:
    """One window. VaR and CoVaR are quantiles of the return, forecast for the row after `date`."""

    date: Hashable
    quantile: float
    risk: pd.DataFrame  # by firm: `var`, and Adrian and Brunnermeier's measures
    single_index: TailNetwork
    linear: TailNetwork
    excluded: Mapping[str, str]  # firms and factors left out, and why
    dropped: pd.DataFrame  # firm, characteristic and reason: left out of that firm's regression only

    def layer(self, name: Layer) -> TailNetwork:
        if name not in LAYERS:
            raise OptionError(f"layer must be 'single_index' or 'linear', not {name!r}.")
        return self.single_index if name == "single_index" else self.linear


@dataclass(frozen=True)
class RollingTenetFit:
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


def due(forecasts: pd.DataFrame, rows: pd.Index) -> pd.DataFrame:
    """Forecasts dated by the row they are for, which follows the one they were made on."""
    following = rows.get_indexer(forecasts.index) + 1
    known = following < len(rows)
    return forecasts[known].set_axis(rows[following[known]])
