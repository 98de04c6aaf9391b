"""One window's regressors, and steps 1 and 2 on them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats
from . import covar
from .lasso import Line, Regressors
from .method import SingleIndexMethod
from .network import TailNetwork
from .regressions import SingleIndexFit, labelled
from .single_index import Index, fit_index, fit_line

_NULL_FITS, _FEWEST_DRAWS = 200, 3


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

    def fit(self, quantile: float) -> tuple[pd.DataFrame, TailNetwork, TailNetwork]:
        """The firms' VaR and pairwise CoVaR, the single-index layer and the linear layer."""
        returns, firms = self.returns.to_numpy(), self.returns.columns
        design = np.column_stack([np.ones(len(self.factors)), self.factors - self.factors[:-1].mean(axis=0)])
        # Row 0 is the window's last row, and row 1 the forecast.
        var = design[-2:] @ covar.coefficients(design[:-1], returns, quantile).T
        risk = {"var": var[1], "var_in_sample": var[0]}
        if self.system is not None:
            risk |= covar.against_the_system(returns, self.system, design[:-1], design[-1], var[1], quantile)

        common, centre, scale = self._common()
        stressed = (np.column_stack([var, self.factors[-2:]]) - centre) * scale
        at = 0 if self.method.recipe == "authors" else 1
        gradients, curved, straight = np.zeros((2, len(firms), len(self.names))), [], []
        for firm in range(len(firms)):
            columns, x, own, _, scales = self._regressors(firm, common, centre, scale)
            line, index = self._regress(x, returns[:, firm], quantile)
            points = np.column_stack([stressed, own[-2:]])[:, columns]
            values, slopes, outside = index.at(points)
            gradients[0, firm, columns] = slopes[at] * index.direction * scales
            gradients[1, firm, columns] = line.coefficients * scales
            shape = (np.nan, np.nan) if index.link is None else (index.link.neighbours, slopes[at])
            status = index.iterations, index.converged, outside[at], *shape
            curved.append((*values, index.penalty, np.count_nonzero(index.direction), index.fallbacks, *status))
            values = line.intercept + points @ line.coefficients
            straight.append((*values, line.penalty, np.count_nonzero(line.coefficients), line.fallbacks))
        both = ["covar_in_sample", "covar", "lambda", "terms", "fallbacks"]
        tables = (
            pd.DataFrame(curved, firms, [*both, "iterations", "converged", "outside", "neighbours", "slope"]),
            pd.DataFrame(straight, firms, both),
        )
        single_index, linear = (
            TailNetwork(pd.DataFrame(gradient, firms, self.names), table, self.sizes)
            for gradient, table in zip(gradients, tables, strict=True)
        )
        return pd.DataFrame(risk, index=firms), single_index, linear

    def noise_floor(self, quantile: float, seed: int) -> Floats:
        """(layers, 2): the total's mean and 95th percentile when each firm's returns are shuffled on their own.

        The total is a sum over many firms, so a few shuffles and a normal approximation give its percentile.
        """
        random, draws = np.random.default_rng(seed), max(_FEWEST_DRAWS, _NULL_FITS // self.returns.shape[1])
        received = []
        for _ in range(draws):
            shuffled = pd.DataFrame(random.permuted(self.returns.to_numpy(), axis=0), columns=self.returns.columns)
            layers = replace(self, returns=shuffled, system=None).fit(quantile)[1:]
            received.append([layer.matrix.sum(axis=1) for layer in layers])
        mean = np.mean(received, axis=0).sum(axis=1)
        variance = np.var(received, axis=0, ddof=1).sum(axis=1) * (1 + 1 / draws)
        return np.column_stack([mean, mean + 1.645 * np.sqrt(variance)])

    def regression(self, firm: int, quantile: float) -> SingleIndexFit:
        columns, x, _, centres, scales = self._regressors(firm, *self._common())
        y, names = self.returns.iloc[:, firm], self.names[columns]
        _, index = self._regress(x, y.to_numpy(), quantile)
        return labelled(index, x, y, pd.Series(centres, names), pd.Series(scales, names))

    def _regress(self, x: Floats, y: Floats, quantile: float) -> tuple[Line, Index]:
        design = Regressors.of(x)
        line = fit_line(design, y, quantile, self.method)
        return line, fit_index(design, y, quantile, self.method, line)

    def _common(self) -> tuple[Floats, Floats, Floats]:
        """The returns and factors as the penalty sees them, with each column's centre and scale."""
        values, firms = np.column_stack([self.returns, self.factors[:-1]]), self.returns.shape[1]
        centre, scale = values.mean(axis=0), self._scales(values, float(np.median(values[:, :firms].std(axis=0))))
        if not self.standardise:
            scale[:firms] = 1.0
        return (values - centre) * scale, centre, scale

    def _regressors(
        self, firm: int, common: Floats, centre: Floats, scale: Floats
    ) -> tuple[Bools, Floats, Floats, Floats, Floats]:
        """Which of `names` a firm uses, their values, its scaled characteristics, and the centres and scales."""
        columns = np.append(np.arange(common.shape[1]) != firm, self.usable[firm])
        own = self.characteristics[firm]
        if own.size:
            own = np.where(self.usable[firm], own, 0.0)
            typical = float(np.median(self.returns.to_numpy().std(axis=0)))
            middle, factor = own[:-1].mean(axis=0), self._scales(own[:-1], typical)
            own, centre, scale = (own - middle) * factor, np.append(centre, middle), np.append(scale, factor)
            common = np.column_stack([common, own[:-1]])
        return columns, common[:, columns], own, centre[columns], scale[columns]

    def _scales(self, values: Floats, typical: float) -> Floats:
        """The authors give a control the range 1. Otherwise it varies as much as the median firm's return."""
        spread = np.ptp(values, axis=0) if self.method.recipe == "authors" else values.std(axis=0) / typical
        return np.asarray(1 / np.where(spread > 0, spread, 1.0))
