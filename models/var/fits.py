"""What fitted equations have in common, whether by least squares or with a penalty."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.windows import stack_windows


@dataclass(frozen=True)
class Fits(ABC):
    """The same equations fitted on several windows of one design. Fields from `starts` on have a row per window."""

    matrix: Floats  # [the regressors that are kept, the responses]
    size: int
    keep: Bools  # which columns of the design are not collinear
    starts: Ints
    coefficients: Floats  # (windows, responses, columns of the design); 0 for one that is not kept

    @property
    def regressors(self) -> int:
        return int(self.keep.sum())

    @property
    @abstractmethod
    def unpenalised(self) -> int:
        """How many coefficients of an equation are fitted freely."""

    @property
    @abstractmethod
    def root(self) -> Floats:
        """A lower triangular root of each residual covariance E'E / rows: its Cholesky factor, if it has one."""

    @abstractmethod
    def means(self) -> Floats:
        """(windows, kept regressors)."""

    @abstractmethod
    def standard_errors(self) -> Floats:
        """Shaped as the coefficients. NaN where there is none."""

    @abstractmethod
    def singular(self, *, needs_full_rank: bool) -> Bools:
        """Where a response is explained exactly: by the regressors, or with the other residuals' help."""

    def residuals(self) -> Floats:
        """(windows, rows, responses)."""
        rows = stack_windows(self.matrix, self.starts, self.size)
        p = self.regressors
        return np.asarray(rows[:, :, p:] - rows[:, :, :p] @ self.coefficients[:, :, self.keep].transpose(0, 2, 1))

    def only(self, chosen: Bools) -> Self:
        if chosen.all():
            return self
        names = [field.name for field in fields(self)]
        return replace(self, **{name: getattr(self, name)[chosen] for name in names[names.index("starts") :]})
