"""What other exposures would have done in one quarter (section 3.4)."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, get_args

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError, OptionError
from ..core.noise import FEWEST_DRAWS
from ..core.summary import Result, Summary
from ..core.windows import FIT_ERRORS
from .bands import band
from .claims import quarter_name
from .identification import identify
from .likelihood import Likelihood, bounds_of
from .outlook import Choices, Constraint, Outlook
from .parameters import Parameters
from .placebos import p_value
from .replay import Hindsight, percent_change
from .results import SpatialBekkFit
from .scenario import ExposureScenario

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_SEARCHES_AGAIN = 8  # on resamples, to see how much a search flatters itself
_PATHS = ["realised", "counterfactual", "baseline"]


@dataclass(frozen=True)
class CounterfactualQuarter(Result):
    """A fit on the data before a quarter, ready to try networks on. Get it from `SpatialBekk.counterfactual`.

    Every scenario is set against keeping `baseline`, so one that changes nothing reports exactly nothing.

    Attributes
    ----------
    quarter : pandas.Period
        The quarter.
    fit : SpatialBekkFit
        On the data before it.
    observed : pandas.DataFrame
        The network in force at the quarter's end; the last one before it, if the quarter has no data yet.
    scales : pandas.Series
        What turns a row of weights into currency, in the quarter of `held`.
    portfolio : pandas.Series
        The weights of the portfolio whose variance is judged.
    held : pandas.DataFrame
        The quarter's own claims in currency, whatever the lag; the latest, if it has none or no data yet.
    """

    quarter: pd.Period
    fit: SpatialBekkFit
    observed: pd.DataFrame
    scales: pd.Series
    portfolio: pd.Series
    held: pd.DataFrame = field(default_factory=pd.DataFrame)
    _dates: pd.Index = field(kw_only=True)  # the quarter's own
    _hindsight: Hindsight | None = field(kw_only=True)
    _choices: Choices = field(kw_only=True)
    _draws: int = field(kw_only=True)
    _level: float | None = field(kw_only=True)

    @property
    def baseline(self) -> pd.DataFrame:
        """The last network before the quarter."""
        return self.fit._square(self._choices.baseline)

    @property
    def steps(self) -> int:
        """The usual number of observations in a quarter, since this one's are not yet known."""
        lengths = np.diff(bounds_of(self.fit.dates.to_period("Q")))
        return int(np.median(lengths[1:] if len(lengths) > 1 else lengths))

    @property
    def frobenius_limit(self) -> float:
        """The 95th percentile of the norms of past quarterly changes (equation 18)."""
        return self._choices.frobenius_limit

    def zeroed(self) -> ExposureScenario:
        """No exposures at all.

        Returns
        -------
        ExposureScenario
        """
        return replace(self._scenario(np.zeros(self.observed.shape)), claims_change=0.0 - self.held)

    def what_if(
        self,
        weights: pd.DataFrame | None = None,
        *,
        claims: pd.DataFrame | None = None,
        multiply: pd.DataFrame | None = None,
    ) -> ExposureScenario:
        """Your own network. Each table has holders in rows, and a cell that is absent or NaN does not change.

        If the weights are shares of their row, each row is then scaled to its sum in `baseline`. Other divisors stay.

        Parameters
        ----------
        weights : pandas.DataFrame, optional
            In place of those of `baseline`.
        claims : pandas.DataFrame, optional
            Amounts in currency, in place of those in `held`.
        multiply : pandas.DataFrame, optional
            Factors on the claims.

        Returns
        -------
        ExposureScenario
        """
        baseline = self._choices.baseline
        held = self.held.to_numpy()
        given, amounts, factors = cells = np.array([self._cells(table) for table in (weights, claims, multiply)])
        self._refuse(np.sum(~np.isnan(cells), axis=0) > 1, "is given twice")
        network = np.where(np.isnan(given), baseline, given)
        network = np.where(np.isnan(amounts), network, self._weights_for(amounts))
        network = np.where(np.isnan(factors), network, baseline * factors)
        self._refuse(np.diag(np.diag(network) != 0), "must be zero: a country has no exposure to itself")
        unfounded = ~self._choices.estimable & (network != 0)
        self._refuse(unfounded, "must be zero: no earlier claims show what such a link does")
        moved = np.where(np.isnan(amounts), self._in_currency(network), amounts - held)
        moved = np.where(np.isnan(factors), moved, held * (factors - 1))
        if self._choices.rows_fixed:
            sums = np.array([baseline, network]).sum(axis=2, keepdims=True)
            network *= np.where(sums[0] > 0, sums[0], 1) / np.where(sums[1] > 0, sums[1], 1)
        return replace(self._scenario(network), claims_change=self.fit._square(moved))

    def optimal(self, constraint: Constraint = "frobenius") -> ExposureScenario:
        """The network that locally minimises the portfolio's expected variance, searched for from `baseline`.

        Parameters
        ----------
        constraint : {"frobenius", "redistribution", "column_redistribution", "unconstrained"}
            Keep the change within `frobenius_limit`, keep each holder's row sum, keep each debtor's column sum, or
            only keep the weights between 0 and 1. Weights that are shares of their row always keep its sum.

        Returns
        -------
        ExposureScenario
        """
        if constraint not in get_args(Constraint):
            raise OptionError(f"The constraint must be one of {get_args(Constraint)}, not {constraint!r}.")
        network, converged = self._choices.best(self._outlook, constraint)
        if self._level is None or np.array_equal(network, self._choices.baseline):
            return replace(self._scenario(network), converged=converged)
        scenario = self._scenario(network, self._flattery(constraint))
        promised = [
            100 * np.expm1(outlook.log_change(choices.best(outlook, constraint)[0], choices.baseline)[0])
            for outlook, choices in self._relabelled
        ]
        return replace(
            scenario,
            converged=converged,
            placebo_change=float(np.median(promised)),
            placebo_p_value=p_value(-scenario.forecast_change, -np.array(promised)),
        )

    def summary(self) -> Summary:
        facts = {"Fitted to": self.fit.dates[-1], "Days observed": len(self._dates), "Limit": self.frobenius_limit}
        tables = {"The last network": self.baseline, "Claims held": self.held}
        return Summary(f"Counterfactuals for {quarter_name(self.quarter)}", facts, tables, self.fit._warnings)

    def _figure(self) -> "Figure":
        from ..plotting.charts import heat_map

        return heat_map(self.baseline, x_title="debtor", y_title="holder")

    def _scenario(self, network: Floats, flattery: float = 0.0) -> ExposureScenario:
        change = self._outlook.log_change(network, self._choices.baseline)[0]
        if not np.isfinite(change):
            raise InputError("The forecast overflows: the covariance explodes under this network.")
        no_days = pd.DataFrame(index=self._dates, columns=_PATHS, dtype=float)
        forecast = ExposureScenario(
            weights=self.fit._square(network),
            claims_change=self.fit._square(self._in_currency(network)),
            converged=True,
            forecast_change=float(100 * np.expm1(change)),
            forecast_band=self._band(network, flattery),
            network_p_value=self._network_p_value,
            proxy=no_days,
            proxy_change=np.nan,
            refitted_proxy_change=np.nan,
            constancy_statistic=np.nan,
            constancy_p_value=np.nan,
            correlation=no_days,
        )
        return forecast if self._hindsight is None else self._replayed(forecast, self._hindsight)

    def _replayed(self, scenario: ExposureScenario, hindsight: Hindsight) -> ExposureScenario:
        network = scenario.weights.to_numpy()
        portfolio = self.portfolio.to_numpy()
        replay = hindsight.replay
        changed = replay.under(network)
        kept = replay.under(self._choices.baseline)
        paths = dict(zip(_PATHS, (replay.realised, changed, kept), strict=True))
        statistic, constancy = hindsight.constancy(network, changed.shocks)
        return replace(
            scenario,
            proxy=pd.DataFrame({name: path.proxy(portfolio) for name, path in paths.items()}, self._dates),
            proxy_change=percent_change(changed.proxy(portfolio), kept.proxy(portfolio)),
            refitted_proxy_change=hindsight.refitted_change(network, portfolio),
            constancy_statistic=statistic,
            constancy_p_value=constancy,
            correlation=pd.DataFrame({name: path.correlation() for name, path in paths.items()}, self._dates),
            correlation_change=percent_change(changed.correlation(), kept.correlation()),
        )

    def _band(self, network: Floats, flattery: float) -> tuple[float, float]:
        if self._level is None:
            return np.nan, np.nan
        changes = self._nudged_outlook.log_change(network, self._choices.baseline)
        ends = 100 * np.expm1(band(changes, self._level) + flattery)
        return float(ends[0]), float(ends[1])

    def _flattery(self, constraint: Constraint) -> float:
        """How much better a search's network looks than it is, as a log. Here the estimates play the truth."""
        baseline = self._choices.baseline
        gaps = []
        for outlook in self._refitted_outlooks:
            network = self._choices.best(outlook, constraint)[0]
            gaps.append(self._outlook.log_change(network, baseline)[0] - outlook.log_change(network, baseline)[0])
        return float(np.median(np.nan_to_num(gaps, nan=np.inf))) if gaps else np.nan

    @cached_property
    def _network_p_value(self) -> float:
        if self._level is not None:
            with suppress(*FIT_ERRORS):  # without its copies, a scenario only claims nothing
                copies = self.fit._without_spillovers(FEWEST_DRAWS, self.fit._seed)
                return p_value(self.fit._placebos.real.ratio, [copy.ratio for copy in copies])
        return np.nan

    @cached_property
    def _outlook(self) -> Outlook:
        return self._outlook_of([self.fit._estimate.parameters])

    @cached_property
    def _nudged_outlook(self) -> Outlook:
        return self._outlook_of(self.fit._nudged(self._draws, self.fit._seed))

    @cached_property
    def _refitted_outlooks(self) -> list[Outlook]:
        refits = self.fit._placebos.refitted(self.fit._estimate.parameters, _SEARCHES_AGAIN, self.fit._seed)
        return [self._outlook_of([parameters]) for parameters in refits]

    @cached_property
    def _relabelled(self) -> list[tuple[Outlook, Choices]]:
        placebos = self.fit._placebos
        portfolio = self.portfolio.to_numpy()[placebos.order]
        worlds = []
        for copy in placebos.relabelled(FEWEST_DRAWS, self.fit._seed):
            outlook = Outlook.after(Likelihood(copy.sample), [copy.fit.parameters], portfolio, self.steps)
            history = copy.sample.weights[self.fit._quarter_ends]
            estimable = identify(copy.sample.weights, self.fit.specification).estimable
            worlds.append((outlook, replace(self._choices, history=history, estimable=estimable)))
        return worlds

    def _outlook_of(self, sets: list[Parameters]) -> Outlook:
        return Outlook.after(Likelihood(self.fit._sample), sets, self.portfolio.to_numpy(), self.steps)

    def _in_currency(self, network: Floats) -> Floats:
        """A cut takes the same share of the claims held as of the weight. A rise is priced at the holder's divisor."""
        baseline = self._choices.baseline
        move = network - baseline
        cut = self.held.to_numpy() * move / np.where(baseline > 0, baseline, 1)
        return np.asarray(np.where(move < 0, cut, move * self.scales.to_numpy()[:, None]))

    def _weights_for(self, amounts: Floats) -> Floats:
        """The inverse of `_in_currency`."""
        baseline = self._choices.baseline
        held = self.held.to_numpy()
        scales = self.scales.to_numpy()[:, None]
        self._refuse((amounts > held) & (scales == 0), "has no claims to be normalised by. Give weights instead")
        cut = baseline * (amounts / np.where(held > 0, held, 1))
        return np.where(amounts < held, cut, baseline + (amounts - held) / np.where(scales > 0, scales, 1))

    def _cells(self, table: pd.DataFrame | None) -> Floats:
        names = self.fit.names
        table = pd.DataFrame(table)
        for name in (*table.index, *table.columns):
            if name in self.fit.excluded:
                raise InputError(f"{name} was left out of the fit.")
            if name not in names:
                raise InputError(f"The what-if names {name!r}, which is not among {', '.join(map(str, names))}.")
        cells: Floats = table.astype(float).reindex(index=names, columns=names).to_numpy()
        self._refuse(np.isinf(cells) | (cells < 0), "must be finite and not negative")
        return cells

    def _refuse(self, cells: np.ndarray, problem: str) -> None:
        if cells.any():
            holder, debtor = self.fit.names[np.argwhere(cells)[0]]
            raise InputError(f"The what-if weight of {holder} on {debtor} {problem}.")

    def __repr__(self) -> str:
        return f"CounterfactualQuarter({quarter_name(self.quarter)}, fitted to {self.fit.dates[-1]:%Y-%m-%d})"
