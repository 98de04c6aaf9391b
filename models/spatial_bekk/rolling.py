"""The spatial BEKK refitted on rolling windows."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from ..core.screening import exclusions_by_date
from ..core.summary import Result, Summary, failed_windows, left_out_of_windows, over_time, span_of
from .decomposition import SPAN, Portfolio
from .results import SpatialBekkFit

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True)
class RollingSpatialBekkFit(Result):
    """A fit for each window, on the claims of the quarters that had ended by its date.

    Attributes
    ----------
    fits : mapping of date to SpatialBekkFit
        Those that converged, by each window's last date.
    failures : mapping of date to str
        Why each other window has no fit.
    warnings : tuple of str
        What the checks on the data found.
    """

    fits: Mapping[Hashable, SpatialBekkFit]
    failures: Mapping[Hashable, str]
    warnings: tuple[str, ...] = ()

    def network_share(self, portfolio: Portfolio = None, span: int = SPAN) -> pd.Series:
        """The percent of the portfolio's variance that comes through exposures, at each window's end.

        Parameters
        ----------
        portfolio : mapping of name to float, optional
            The weights. The default is equal ones.
        span : int
            The observations that the share is summed over.

        Returns
        -------
        pandas.Series
            By date.
        """
        shares = {}
        for date, fit in self.fits.items():
            held = None
            if portfolio is not None:
                held = pd.Series(portfolio, dtype=float).drop(list(fit.excluded), errors="ignore")
            shares[date] = fit.decompose(held).network_share(span).iloc[-1]
        return pd.Series(shares, name="network_share", dtype=float)

    def summary(self) -> Summary:
        tables = {"Percent of variance through exposures": over_time(self._shares())}
        excluded = exclusions_by_date({date: fit.excluded for date, fit in self.fits.items()})
        warnings = [*self.warnings, *left_out_of_windows(excluded), *failed_windows(self.failures)]
        return Summary("Rolling spatial BEKK", {"Windows": span_of(list(self.fits))}, tables, warnings)

    def _figure(self) -> "Figure":
        from ..plotting.figures import index_over_time

        return index_over_time(self._shares(), "% of variance")

    def _shares(self) -> pd.DataFrame:
        shortest = min((len(fit.dates) - 1 for fit in self.fits.values()), default=SPAN)
        return self.network_share(span=min(SPAN, shortest)).to_frame()
