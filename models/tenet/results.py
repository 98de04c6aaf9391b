"""What fitting TENET returns."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from ..core.dates import label_in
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
Forecast = Literal["var", "var_filtered", "single_index", "linear"]
LAYERS: tuple[Layer, ...] = (SINGLE_INDEX, LINEAR)
_VARS: tuple[Forecast, ...] = ("var", "var_filtered")


@dataclass(frozen=True)
class TenetFit(Result):
    """TENET on one window. VaR and CoVaR are quantiles of the return, forecast for the row after `date`.

    Attributes
    ----------
    date : Hashable
        The window's last date.
    quantile : float
        The quantile that was fitted.
    risk : pandas.DataFrame
        By firm: the paper's `var` and `var_in_sample`, the volatility-filtered `var_filtered`, and Adrian
        and Brunnermeier's measures.
    single_index, linear : TailNetwork
        The paper's network, and its linear benchmark.
    excluded : mapping of str to str
        The firms and factors that were left out, and why.
    dropped : pandas.DataFrame
        The `firm`, `characteristic` and `reason` of each one left out of a single firm's regression.
    warnings : tuple of str
        What the checks on the data found.
    size_notes : mapping of str to str
        For each firm with no size at the window's start, what was done.
    """

    date: Hashable
    quantile: float
    risk: pd.DataFrame
    single_index: TailNetwork
    linear: TailNetwork
    excluded: Mapping[str, str]
    dropped: pd.DataFrame
    warnings: tuple[str, ...] = ()
    size_notes: Mapping[str, str] = field(default_factory=dict)

    def layer(self, name: Layer) -> TailNetwork:
        """One of the two networks.

        Parameters
        ----------
        name : {"single_index", "linear"}
            The paper's model, or its linear benchmark.

        Returns
        -------
        TailNetwork
            That layer.
        """
        if name not in LAYERS:
            raise OptionError(f"layer must be 'single_index' or 'linear', not {name!r}.")
        return self.single_index if name == "single_index" else self.linear

    def summary(self) -> Summary:
        network = self.single_index.summary()
        facts = {"Date": self.date, **network.facts, "Total, linear layer": self.linear.total}
        dropped = [f"{firm} is fitted without {name} ({why})." for firm, name, why in self.dropped.to_numpy()]
        warnings = [*self.warnings, *left_out(self.excluded), *dropped, *size_warnings([self]), *network.warnings]
        tables = {"By firm": pd.concat([self.risk[["var", "var_filtered"]], network.table], axis=1)}
        return Summary(f"TENET {at_quantile(self.quantile)}", facts, tables, warnings)

    def _figure(self) -> "Figure":
        return self.single_index._figure()


@dataclass(frozen=True)
class RollingTenetFit(Result):
    """TENET on rolling windows.

    Attributes
    ----------
    quantile : float
        The quantile that was fitted.
    fits : mapping of date to TenetFit
        By each window's last date.
    failures : mapping of date to str
        The windows that could not be fitted, and why.
    returns : pandas.DataFrame
        The returns that were fitted, with the sign turned where `losses` called for it.
    """

    quantile: float
    fits: Mapping[Hashable, TenetFit]
    failures: Mapping[Hashable, str]
    returns: pd.DataFrame

    def indices(self, layer: Layer = "single_index") -> pd.DataFrame:
        """The system's indices over time.

        Parameters
        ----------
        layer : {"single_index", "linear"}
            The paper's model, or its linear benchmark.

        Returns
        -------
        pandas.DataFrame
            `total` and `lambda_mean`, by date.
        """
        values = [(fit.layer(layer).total, fit.layer(layer).lambda_mean) for fit in self.fits.values()]
        return pd.DataFrame(values, index=list(self.fits), columns=["total", "lambda_mean"])

    def measure(self, name: str, layer: Layer = "single_index") -> pd.DataFrame:
        """One of the firms' measures over time.

        Parameters
        ----------
        name : str
            Any column of a window's `risk`, or of its layer's `fits` or `nodes`.
        layer : {"single_index", "linear"}
            The paper's model, or its linear benchmark.

        Returns
        -------
        pandas.DataFrame
            By date and firm.
        """
        rows = []
        for fit in self.fits.values():
            table = pd.concat([fit.risk, fit.layer(layer).fits, fit.layer(layer).nodes], axis=1)
            if name not in table:
                raise OptionError(f"There is no measure {name!r}. Choose from: {', '.join(table)}.")
            rows.append(table[name])
        return pd.DataFrame(rows, index=list(self.fits)).reindex(columns=self.returns.columns)

    def summed(self, layer: Layer = "single_index") -> pd.DataFrame:
        """The matrices added over the windows, as in Tables 3 to 6.

        Parameters
        ----------
        layer : {"single_index", "linear"}
            The paper's model, or its linear benchmark.

        Returns
        -------
        pandas.DataFrame
            The row receives and the column sends.
        """
        names = self.returns.columns
        total = pd.DataFrame(0.0, index=names, columns=names)
        for fit in self.fits.values():
            total += fit.layer(layer).matrix.reindex(index=names, columns=names, fill_value=0.0)
        return total

    def backtest(
        self, forecast: Forecast = "var", start: Any = None, end: Any = None, *, in_sample: bool = False
    ) -> pd.DataFrame:
        """How often the returns violate VaR or CoVaR.

        Only VaR's forecasts are meant to be violated at the nominal rate. For CoVaR, which is a stressed quantile, and
        for in-sample fits, the p-values repeat the paper's exercise and are not calibrated tests.

        Parameters
        ----------
        forecast : {"var", "var_filtered", "single_index", "linear"}
            The paper's VaR, the volatility-filtered one (which has no in-sample fit), or a layer's CoVaR.
        start, end : date, optional
            The first and last returns to judge.
        in_sample : bool
            Compare each window's fit to its last row with that row, as in Table 9, and not its forecast with the next.

        Returns
        -------
        pandas.DataFrame
            The table of `backtest_quantile`.
        """
        suffix = "_in_sample" if in_sample else ""
        if forecast in ("var", "var_filtered"):
            made = self.measure(forecast + suffix)
        else:
            made = self.measure(f"covar{suffix}", forecast)
        rows = self.returns.index
        if not in_sample:
            made = due(made, rows)
        first, last = (None if day is None else label_in(rows, day) for day in (start, end))
        return backtest_quantile(made.loc[first:last], self.returns, self.quantile)

    def summary(self) -> Summary:
        fits = self.fits.values()
        tables = {"Sum of absolute gradients": over_time(self._totals())}
        if self.fits:
            tables["Mean by firm"] = pd.DataFrame({name: self.measure(name).mean() for name in ("in", "out")})
            tables["VaR backtest, all firms"] = self._violations()
        warnings = [
            *dict.fromkeys(text for fit in fits for text in fit.warnings),
            *left_out_of_windows(exclusions_by_date({fit.date: fit.excluded for fit in fits})),
            *_dropped_from_windows(fits),
            *size_warnings(fits),
            *failed_windows(self.failures),
        ]
        facts = {"Windows": span_of(list(self.fits))}
        return Summary(f"Rolling TENET {at_quantile(self.quantile)}", facts, tables, warnings)

    def _figure(self) -> "Figure":
        from ..plotting.figures import index_over_time

        return index_over_time(self._totals(), "sum of absolute gradients")

    def _violations(self) -> pd.DataFrame:
        counts = {name: self.backtest(name)[["forecasts", "violations"]].sum() for name in _VARS}
        table = pd.DataFrame(counts).T
        return table.assign(**{"rate, %": 100 * table["violations"] / table["forecasts"]})

    def _totals(self) -> pd.DataFrame:
        return pd.DataFrame({layer.replace("_", " "): self.indices(layer)["total"] for layer in LAYERS})


def size_warnings(fits: Iterable[TenetFit]) -> list[str]:
    """One warning for each thing that was done about missing sizes, with its firms."""
    firms: dict[str, dict[str, None]] = {}
    for fit in fits:
        for firm, note in fit.size_notes.items():
            firms.setdefault(note, {})[str(firm)] = None
    return [f"Size of {', '.join(names)}: {note}." for note, names in firms.items()]


def _dropped_from_windows(fits: Iterable[TenetFit]) -> list[str]:
    counts = Counter(tuple(row) for fit in fits for row in fit.dropped.to_numpy())
    return [f"{firm} lacks {name} in {count} of the windows ({why})." for (firm, name, why), count in counts.items()]


def due(forecasts: pd.DataFrame, rows: pd.Index) -> pd.DataFrame:
    """Forecasts dated by the row they are for, which follows the one they were made on."""
    following = rows.get_indexer(forecasts.index) + 1
    known = following < len(rows)
    return forecasts[known].set_axis(rows[following[known]])
