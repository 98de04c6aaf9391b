"""One window's data, and steps 1 and 2 on them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints
from ..core.rank import independent_columns
from . import covar, screened
from .design import Points, Scaled, control_scales
from .filtered import filtered_var
from .lasso import Line, Regressors
from .method import SingleIndexMethod
from .network import TailNetwork
from .regressions import SingleIndexFit, labelled
from .single_index import Index, fit_index, fit_line, own_quantile

_LAST_ROW = 0  # of the two rows at which VaR and CoVaR are read
_FORECAST = 1


class _Receiver(NamedTuple):
    """One firm's row of one layer."""

    gradient: Floats  # in each of the window's regressors
    fit: dict[str, float]


@dataclass(frozen=True)
class Window:
    """Factors and characteristics are already lagged, and have one more row: that of the forecast."""

    returns: pd.DataFrame
    factors: Floats  # (n + 1, factors), with no constant or redundant column
    characteristics: Floats  # (firms, n + 1, characteristics)
    usable: Bools  # (firms, characteristics)
    names: pd.Index  # of the firms, the factors and the characteristics
    sizes: pd.Series | None
    system: Floats | None
    method: SingleIndexMethod
    standardise: bool

    @cached_property
    def _values(self) -> Floats:
        return np.asarray(self.returns.to_numpy())

    def risk(self, quantile: float) -> pd.DataFrame:
        """Step 1: each firm's VaR, and its CoVaR against the system if there is one."""
        var = self._var(quantile)
        risk = {"var": var[_FORECAST], "var_in_sample": var[_LAST_ROW]}
        risk["var_filtered"] = filtered_var(self._values, quantile)[_FORECAST]
        if self.system is not None:
            design = self._macro_design()
            returns = self._values
            risk |= covar.against_the_system(returns, self.system, design[:-1], design[-1], var[_FORECAST], quantile)
        return pd.DataFrame(risk, index=self.returns.columns)

    def networks(self, quantile: float, *, links_only: bool = False) -> tuple[TailNetwork, TailNetwork]:
        """Step 2: the single-index layer and the linear layer. `links_only` may leave all but their matrices blank."""
        curved = []
        straight = []
        for firm, (used, x) in enumerate(self._regressors(self._distress(quantile))):
            if (fits := self._regress(firm, x, quantile, links_only=links_only)) is None:
                curved.append(_Receiver(np.zeros(len(used)), {}))
                straight.append(curved[-1])
            else:
                straight.append(self._read_line(fits[0], x, used))
                curved.append(self._read_index(fits[1], x, used))
        return self._network(curved), self._network(straight)

    def index_links(self, quantile: float) -> TailNetwork:
        """The single-index layer alone. All but its matrix may be blank."""
        if self._screened:  # its index starts from the linear layer
            return self.networks(quantile, links_only=True)[0]
        designs = enumerate(self._regressors(self._distress(quantile)))
        return self._network([self._read_index(self._index(firm, x, quantile), x, used) for firm, (used, x) in designs])

    def regression(self, firm: int, quantile: float) -> SingleIndexFit:
        used, x = list(self._regressors(self._distress(quantile)))[firm]
        centre = pd.Series(x.centre, self._columns[used])
        scale = pd.Series(x.scale, self._columns[used])
        return labelled(self._index(firm, x, quantile), x.values, self.returns.iloc[:, firm], centre, scale)

    def forecasts(self, quantile: float, points: Points) -> Floats:
        """(3, points, firms): the single-index model's quantile, that without links, and the firm's own quantile."""
        unlinked = self if self._screened else replace(self, method=SingleIndexMethod("screened"))
        found = np.empty((3, len(points.common), self.returns.shape[1]))
        designs = zip(self._regressors(points), unlinked._regressors(points), strict=True)
        for firm, ((_, x), (_, with_market)) in enumerate(designs):
            response = self._values[:, firm]
            selection = unlinked._select(firm, with_market, quantile, links=False)
            _, rival = screened.refit(with_market.values, response, quantile, unlinked.method, selection)
            found[0, :, firm] = _where_known(self._index(firm, x, quantile), x.stressed)
            found[1, :, firm] = _where_known(rival, with_market.stressed)
            found[2, :, firm] = own_quantile(response, quantile)
        return found

    def with_returns(self, values: Floats) -> Self:
        return replace(self, returns=pd.DataFrame(values, self.returns.index, self.returns.columns), system=None)

    def on_rows(self, rows: Ints) -> Self:
        """Some of the rows, each with its own factors and characteristics. The forecast's row stays."""
        lagged = np.append(rows, len(self.returns))
        return replace(
            self,
            returns=self.returns.iloc[rows],
            factors=self.factors[lagged],
            characteristics=self.characteristics[:, lagged],
            system=None,
        )._without_idle_controls()

    def _without_idle_controls(self) -> Self:
        """A control that varies over the window need not vary over some of its rows."""
        with_constant = np.column_stack([np.ones(len(self.returns)), self.factors[:-1]])
        kept = independent_columns(with_constant)[1:]
        idle = self.returns.shape[1] + np.flatnonzero(~kept)
        usable = self.usable & (np.ptp(self.characteristics[:, :-1], axis=1) > 0)
        return replace(self, factors=self.factors[:, kept], names=self.names.delete(idle), usable=usable)

    def _macro_design(self) -> Floats:
        centred = self.factors - self.factors[:-1].mean(axis=0)
        return np.column_stack([np.ones(len(centred)), centred])

    def _var(self, quantile: float) -> Floats:
        """(2, firms): the VaR fitted to the last row, and its forecast."""
        design = self._macro_design()
        return design[-2:] @ covar.coefficients(design[:-1], self._values, quantile).T

    @property
    def _screened(self) -> bool:
        return self.method.recipe == "screened"

    @property
    def _columns(self) -> pd.Index:
        return self.names.append(pd.Index([screened.MARKET])) if self._screened else self.names

    def _distress(self, quantile: float) -> Points:
        """The last row and the forecast's, with every firm at its VaR."""
        var = filtered_var(self._values, quantile) if self._screened else self._var(quantile)
        return Points(np.column_stack([var, self.factors[-2:]]), self.characteristics[:, -2:])

    def _regressors(self, points: Points) -> Iterator[tuple[Bools, Scaled]]:
        """For each firm, which of `_columns` it is regressed on, and their values."""
        firms = self.returns.shape[1]
        values = np.column_stack([self.returns, self.factors[:-1]])
        spreads = values[:, :firms].std(axis=0)
        typical = float(np.median(spreads)) or 1.0
        scale = control_scales(values, typical, self.method.recipe)
        if not (self.standardise or self._screened):
            scale[:firms] = 1.0
        common = Scaled.of(values, points.common, scale)
        for firm, usable in enumerate(self.usable):
            used = np.append(np.arange(values.shape[1]) != firm, usable)
            every = common.beside(self._characteristics_of(firm, typical, points)) if len(usable) else common
            if self._screened:
                weights = screened.market_weights(spreads, firm)
                every = every.beside(_mean_of(values[:, :firms], points.common[:, :firms], weights, typical))
                used = np.append(used, True)
            yield used, every.only(used)

    def _characteristics_of(self, firm: int, typical: float, points: Points) -> Scaled:
        own = np.where(self.usable[firm], self.characteristics[firm, :-1], 0.0)
        return Scaled.of(own, points.own[firm], control_scales(own, typical, self.method.recipe))

    def _select(self, firm: int, x: Scaled, quantile: float, *, links: bool = True) -> Line:
        others = self.returns.shape[1] - 1
        allowed = links | (np.arange(x.values.shape[1] - 1) >= others)
        return screened.select(x.values, self._values[:, firm], others, quantile, self.method, allowed)

    def _regress(self, firm: int, x: Scaled, quantile: float, *, links_only: bool) -> tuple[Line, Index] | None:
        """None if only links are wanted, and the screen has found none."""
        response = self._values[:, firm]
        if self._screened:
            selection = self._select(firm, x, quantile)
            if links_only and not selection.coefficients[: self.returns.shape[1] - 1].any():
                return None
            return screened.refit(x.values, response, quantile, self.method, selection)
        design = Regressors.of(x.values)
        line = fit_line(design, response, quantile, self.method)
        return line, fit_index(design, response, quantile, self.method, line)

    def _index(self, firm: int, x: Scaled, quantile: float) -> Index:
        if not self._screened:
            return fit_index(Regressors.of(x.values), self._values[:, firm], quantile, self.method)
        fits = self._regress(firm, x, quantile, links_only=False)
        assert fits is not None
        return fits[1]

    def _read_index(self, index: Index, x: Scaled, used: Bools) -> _Receiver:
        """Equations 10 and 11."""
        covars, slopes, outside = index.at(x.stressed)
        at = _LAST_ROW if self.method.recipe == "authors" else _FORECAST
        fit = self._common_columns(covars, index.penalty, index.direction, index.fallbacks) | {
            "iterations": index.iterations,
            "converged": index.converged,
            "outside": outside[at],
            "neighbours": np.nan if index.link is None else index.link.neighbours,
            "slope": np.nan if index.link is None else slopes[at],
        }
        return _Receiver(_spread(slopes[at] * index.direction * x.scale, used), fit)

    def _read_line(self, line: Line, x: Scaled, used: Bools) -> _Receiver:
        covars = line.intercept + x.stressed @ line.coefficients
        fit = self._common_columns(covars, line.penalty, line.coefficients, line.fallbacks)
        return _Receiver(_spread(line.coefficients * x.scale, used), fit)

    def _network(self, receivers: list[_Receiver]) -> TailNetwork:
        firms = self.returns.columns
        gradients = pd.DataFrame(np.array([own.gradient for own in receivers]), firms, self._columns)
        fits = pd.DataFrame([own.fit for own in receivers], firms)
        return TailNetwork(gradients, fits, self.sizes, self.returns.std() if self._screened else None)

    def _common_columns(self, covars: Floats, penalty: float, terms: Floats, fallbacks: int) -> dict[str, float]:
        return {
            "covar_in_sample": covars[_LAST_ROW],
            "covar": covars[_FORECAST],
            "lambda": penalty,
            "terms": int(np.count_nonzero(terms[:-1] if self._screened else terms)),  # the market is not selected
            "fallbacks": fallbacks,
        }


def _mean_of(returns: Floats, points: Floats, weights: Floats, typical: float) -> Scaled:
    """A firm that has no value at a point leaves the mean there."""
    market = returns @ weights[:, None]
    finite = np.isfinite(points)
    known = finite @ weights
    at_points = np.where(finite, points, 0.0) @ weights / np.where(known > 0, known, np.nan)
    return Scaled.of(market, at_points[:, None], control_scales(market, typical, "screened"))


def _where_known(index: Index, points: Floats) -> Floats:
    """The fit at each point that has all the regressors that it uses."""
    finite = np.isfinite(points)
    known = finite[:, index.direction != 0].all(axis=1)
    return np.where(known, index.at(np.where(finite, points, 0.0))[0], np.nan)


def _spread(values: Floats, used: Bools) -> Floats:
    """Zero for the regressors that a firm lacks."""
    everywhere = np.zeros(len(used))
    everywhere[used] = values
    return everywhere
