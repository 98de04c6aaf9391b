"""One window's data, and steps 1 and 2 on them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints
from ..core.rank import independent_columns
from . import covar
from .design import Scaled, control_scales
from .lasso import Line, Regressors
from .method import SingleIndexMethod
from .network import TailNetwork
from .regressions import SingleIndexFit, labelled
from .single_index import Index, fit_index, fit_line

_LAST_ROW = 0  # of the two rows at which VaR and CoVaR are read
_FORECAST = 1


class _Receiver(NamedTuple):
    """One firm's row of one layer."""

    gradient: Floats  # in each of the window's `names`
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

    def risk(self, quantile: float) -> pd.DataFrame:
        """Step 1: each firm's VaR, and its CoVaR against the system if there is one."""
        var = self._var(quantile)
        risk = {"var": var[_FORECAST], "var_in_sample": var[_LAST_ROW]}
        if self.system is not None:
            design = self._macro_design()
            returns = self.returns.to_numpy()
            risk |= covar.against_the_system(returns, self.system, design[:-1], design[-1], var[_FORECAST], quantile)
        return pd.DataFrame(risk, index=self.returns.columns)

    def networks(self, quantile: float) -> tuple[TailNetwork, TailNetwork]:
        """Step 2: the single-index layer and the linear layer."""
        curved = []
        straight = []
        for firm, (used, x) in enumerate(self._regressors(quantile)):
            line, index = self._regress(firm, x, quantile)
            curved.append(self._read_index(index, x, used))
            straight.append(self._read_line(line, x, used))
        return self._network(curved), self._network(straight)

    def regression(self, firm: int, quantile: float) -> SingleIndexFit:
        used, x = list(self._regressors(quantile))[firm]
        _, index = self._regress(firm, x, quantile)
        centre = pd.Series(x.centre, self.names[used])
        scale = pd.Series(x.scale, self.names[used])
        return labelled(index, x.values, self.returns.iloc[:, firm], centre, scale)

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
        return design[-2:] @ covar.coefficients(design[:-1], self.returns.to_numpy(), quantile).T

    def _regressors(self, quantile: float) -> Iterator[tuple[Bools, Scaled]]:
        """For each firm, which of `names` it is regressed on, and their values. Stressed, the others are at VaR."""
        firms = self.returns.shape[1]
        values = np.column_stack([self.returns, self.factors[:-1]])
        stressed = np.column_stack([self._var(quantile), self.factors[-2:]])
        typical = float(np.median(values[:, :firms].std(axis=0)))
        scale = control_scales(values, typical, self.method.recipe)
        if not self.standardise:
            scale[:firms] = 1.0
        common = Scaled.of(values, stressed, scale)
        for firm, usable in enumerate(self.usable):
            used = np.append(np.arange(values.shape[1]) != firm, usable)
            every = common.beside(self._characteristics_of(firm, typical)) if len(usable) else common
            yield used, every.only(used)

    def _characteristics_of(self, firm: int, typical: float) -> Scaled:
        own = np.where(self.usable[firm], self.characteristics[firm], 0.0)
        return Scaled.of(own[:-1], own[-2:], control_scales(own[:-1], typical, self.method.recipe))

    def _regress(self, firm: int, x: Scaled, quantile: float) -> tuple[Line, Index]:
        design = Regressors.of(x.values)
        response = self.returns.to_numpy()[:, firm]
        line = fit_line(design, response, quantile, self.method)
        return line, fit_index(design, response, quantile, self.method, line)

    def _read_index(self, index: Index, x: Scaled, used: Bools) -> _Receiver:
        """Equations 10 and 11."""
        covars, slopes, outside = index.at(x.stressed)
        at = _LAST_ROW if self.method.recipe == "authors" else _FORECAST
        fit = _common_columns(covars, index.penalty, index.direction, index.fallbacks) | {
            "iterations": index.iterations,
            "converged": index.converged,
            "outside": outside[at],
            "neighbours": np.nan if index.link is None else index.link.neighbours,
            "slope": np.nan if index.link is None else slopes[at],
        }
        return _Receiver(_spread(slopes[at] * index.direction * x.scale, used), fit)

    def _read_line(self, line: Line, x: Scaled, used: Bools) -> _Receiver:
        covars = line.intercept + x.stressed @ line.coefficients
        fit = _common_columns(covars, line.penalty, line.coefficients, line.fallbacks)
        return _Receiver(_spread(line.coefficients * x.scale, used), fit)

    def _network(self, receivers: list[_Receiver]) -> TailNetwork:
        firms = self.returns.columns
        gradients = pd.DataFrame(np.array([own.gradient for own in receivers]), firms, self.names)
        return TailNetwork(gradients, pd.DataFrame([own.fit for own in receivers], firms), self.sizes)


def _common_columns(covars: Floats, penalty: float, coefficients: Floats, fallbacks: int) -> dict[str, float]:
    return {
        "covar_in_sample": covars[_LAST_ROW],
        "covar": covars[_FORECAST],
        "lambda": penalty,
        "terms": int(np.count_nonzero(coefficients)),
        "fallbacks": fallbacks,
    }


def _spread(values: Floats, used: Bools) -> Floats:
    """Zero for the regressors that a firm lacks."""
    everywhere = np.zeros(len(used))
    everywhere[used] = values
    return everywhere
