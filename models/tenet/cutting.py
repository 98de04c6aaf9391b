"""Cuts one window out of a sample, and says what had to be left out of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from ..core.rank import independent_columns
from ..core.screening import screen
from ..core.windows import Windows
from .design import Points
from .firms import opening_sizes
from .method import SingleIndexMethod
from .screened import FEWEST_FIRMS
from .window import Window

_ABSENT = "absent: no value on some days"


class Cut(NamedTuple):
    window: Window
    excluded: dict[Any, str]  # the series that are left out, and why
    dropped: pd.DataFrame  # the characteristics that are left out of single firms
    size_notes: dict[str, str]


@dataclass(frozen=True)
class Sample:
    """A model's data, all on the returns' rows, and its settings."""

    returns: pd.DataFrame
    factors: pd.DataFrame
    characteristics: Mapping[str, pd.DataFrame]
    sizes: pd.DataFrame | None
    system: pd.Series | None
    method: SingleIndexMethod
    factor_lag: int
    standardise: bool
    dead_after: int

    def cut(self, window: Windows) -> Cut:
        rows = window.rows
        returns, excluded = self._live_firms(self.returns.iloc[rows].iloc[self.factor_lag :])
        # With no lag the forecast has only the last row to go on.
        lagged = np.minimum(rows.start + np.arange(len(returns) + 1), rows.stop - 1)
        factors, idle = _usable_factors(self.factors.iloc[lagged])
        excluded |= idle

        traits = pd.Index(list(self.characteristics))
        own = self._characteristics(returns.columns, lagged)
        why = _unusable(own.transpose(1, 0, 2))
        firm, trait = np.nonzero(why != "")
        dropped = {"firm": returns.columns[firm], "characteristic": traits[trait], "reason": why[firm, trait]}

        sizes, size_notes = (None, {}) if self.sizes is None else opening_sizes(self.sizes.iloc[rows][returns.columns])
        system = self._system(returns, sizes)
        if system is None and self.system is not None:
            excluded[self.system.name or "system"] = _ABSENT
        data = Window(
            returns=returns,
            factors=factors.to_numpy(),
            characteristics=own,
            usable=why == "",
            names=pd.Index([*returns, *factors, *traits]),
            sizes=sizes,
            system=system,
            method=self.method,
            standardise=self.standardise,
        )
        return Cut(data, excluded, pd.DataFrame(dropped), size_notes)

    def points(self, data: Window, rows: Ints) -> Points:
        """The regressors of a window's fits, as they are on other rows of the sample."""
        firms = data.returns.columns
        factors = self.factors[data.names[len(firms) :][: data.factors.shape[1]]]
        common = np.column_stack([self.returns[firms].iloc[rows], factors.iloc[rows - self.factor_lag]])
        return Points(common, self._characteristics(firms, rows - self.factor_lag))

    def _characteristics(self, firms: pd.Index, rows: Ints) -> Floats:
        own = np.zeros((len(firms), len(rows), len(self.characteristics)))
        for position, frame in enumerate(self.characteristics.values()):
            own[:, :, position] = frame.iloc[rows][firms].to_numpy().T
        return own

    def _live_firms(self, returns: pd.DataFrame) -> tuple[pd.DataFrame, dict[Any, str]]:
        rows = len(returns)
        ends = np.array([rows - 1])
        found = screen(returns.to_numpy(), list(returns), ends, rows, dead_after=self.dead_after, combinations=False)
        if found.active[0].sum() < 2:
            raise InputError("fewer than two firms have a complete, varying return")
        if self.method.recipe == "screened" and found.active[0].sum() < FEWEST_FIRMS:
            raise InputError(f'recipe = "screened" needs {FEWEST_FIRMS} firms with a complete, varying return')
        return returns.loc[:, found.active[0]], _given(returns.columns, found.reasons[0])

    def _system(self, returns: pd.DataFrame, sizes: pd.Series | None) -> Floats | None:
        if self.system is not None:
            given = self.system.loc[returns.index].to_numpy()
            return given if np.isfinite(given).all() else None
        weights = np.ones(returns.shape[1]) if sizes is None or sizes.isna().all() else sizes.fillna(0).to_numpy()
        return np.asarray(returns.to_numpy() @ (weights / weights.sum()))


def _usable_factors(factors: pd.DataFrame) -> tuple[pd.DataFrame, dict[Any, str]]:
    values = factors.to_numpy()
    reasons = _unusable(values)
    varying = np.flatnonzero(reasons == "")
    independent = independent_columns(np.column_stack([np.ones(len(values) - 1), values[:-1, varying]]))[1:]
    reasons[varying[~independent]] = "copy: a combination of earlier factors"
    return factors.loc[:, reasons == ""], _given(factors.columns, reasons)


def _unusable(values: Floats) -> np.ndarray:
    """Why each control cannot be used, or "". Rows are the first axis, and the last is the forecast's."""
    flat = np.ptp(values[:-1], axis=0) <= 1e-9 * np.abs(values[:-1]).max(axis=0)
    return np.where(np.isnan(values).any(axis=0), _ABSENT, np.where(flat, "constant", "")).astype(object)


def _given(names: pd.Index, reasons: np.ndarray) -> dict[Any, str]:
    return {name: reason for name, reason in zip(names, reasons, strict=True) if reason}
