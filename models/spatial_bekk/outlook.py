"""A quarter's expected variance under a chosen network, and the network that makes it least (section 3.4).

Innovations have unit covariance, so the expectation follows the model's own recursion with Σ in place of uu'. It is
what the paper's bootstrap tends to, without its noise and without any square root of Σ.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import scipy
from scipy.linalg import orth

from ..core.arrays import Bools, Floats
from .likelihood import Likelihood
from .parameters import Parameters

Constraint = Literal["unconstrained", "redistribution", "column_redistribution", "frobenius"]
_ORDINARY_CHANGE = 0.95  # the quantile in equation 18
_ITERATIONS = 300
_TOLERANCE = 1e-7  # of the log of the expected variance
_EXPLOSION = 100.0  # what the search is told of a network under which the variance overflows


@dataclass(frozen=True)
class Outlook:
    """The days after a sample's last, under each of several sets of parameters. Those are the axis `sets`."""

    constant: Floats  # (sets, n, n)
    own: Floats  # (ARCH or GARCH, sets, n, n): the diagonal parts of A and B
    loadings: Floats  # like `own`
    past: Floats  # like `own`: the last day's uu' and Σ
    portfolio: Floats
    steps: int

    @classmethod
    def after(cls, likelihood: Likelihood, sets: Sequence[Parameters], portfolio: Floats, steps: int) -> Self:
        shock = likelihood.sample.shocks[-1]
        past = [[np.outer(shock, shock), likelihood.covariances(one, first=-1)[0]] for one in sets]
        return cls(
            constant=np.array([one.constant for one in sets]),
            own=np.stack([one.coefficients[:, 0, :, None] * np.eye(len(shock)) for one in sets], axis=1),
            loadings=np.stack([one.loadings for one in sets], axis=1),
            past=np.array(past).swapaxes(0, 1),
            portfolio=portfolio,
            steps=steps,
        )

    def log_change(self, network: Floats, baseline: Floats) -> Floats:
        """Of the portfolio's mean variance, for each set. Not finite where it overflows."""
        with np.errstate(all="ignore"):
            variances = [self._mean(self._expected(self.own + self.loadings * one)) for one in (network, baseline)]
            return np.asarray(np.log(variances[0] / variances[1]))

    def variance_and_gradient(self, network: Floats) -> tuple[float, Floats]:
        """The portfolio's mean variance, summed over the sets, and its gradient in the network."""
        matrices = self.own + self.loadings * network
        transposed = matrices.swapaxes(-1, -2)
        expected = self._expected(matrices)
        direct = np.outer(self.portfolio, self.portfolio) / self.steps
        pulled = np.empty((self.steps, *matrices.shape))  # each day's adjoint, times A and B
        adjoint = direct
        for day in reversed(range(self.steps)):
            np.matmul(adjoint, matrices, out=pulled[day])
            carried = transposed @ pulled[day]
            adjoint = direct + carried[0] + carried[1]
        slopes = pulled[0] @ self.past + (pulled[1:] @ expected[:-1, None]).sum(axis=0)
        return float(self._mean(expected).sum()), 2 * (slopes * self.loadings).sum(axis=(0, 1))

    def _expected(self, matrices: Floats) -> Floats:
        """(steps, sets, n, n)."""
        transposed = np.ascontiguousarray(matrices.swapaxes(-1, -2))
        expected = np.empty((self.steps, *self.constant.shape))
        past = self.past
        for day in range(self.steps):
            carried = matrices @ past @ transposed
            past = expected[day] = self.constant + carried[0] + carried[1]
        return expected

    def _mean(self, expected: Floats) -> Floats:
        return np.asarray(expected.mean(axis=0) @ self.portfolio @ self.portfolio)


@dataclass(frozen=True)
class Choices:
    """The networks that a search may reach from the last one."""

    history: Floats  # (quarters, n, n)
    estimable: Bools
    ceiling: float
    rows_fixed: bool  # as they are when weights are shares of their row

    @property
    def baseline(self) -> Floats:
        return np.asarray(self.history[-1])

    @property
    def frobenius_limit(self) -> float:
        changes = np.linalg.norm(np.diff(self.history, axis=0), axis=(1, 2))
        return float(np.quantile(changes, _ORDINARY_CHANGE)) if len(changes) else 0.0

    def best(self, outlook: Outlook, constraint: Constraint) -> tuple[Floats, bool]:
        """A local minimum of the expected variance, and whether the search converged."""
        baseline = self.baseline
        summed_over = [1] if self.rows_fixed or constraint == "redistribution" else []
        summed_over += [0] if constraint == "column_redistribution" else []
        free = self.estimable.copy()
        for axis in summed_over:
            free &= baseline.any(axis=axis, keepdims=True)
        # The search is over moves from the baseline, in a unit that frees it of the claims' own.
        unit = self.frobenius_limit if constraint == "frobenius" else float(baseline.max() or self.ceiling)
        if not free.any() or unit == 0:
            return baseline, True
        origin = outlook.variance_and_gradient(baseline)[0]

        def network_after(move: Floats) -> Floats:
            network = baseline.copy()
            network[free] = np.clip(baseline[free] + unit * move, 0, self.ceiling)
            return network

        def objective(move: Floats) -> tuple[float, Floats]:
            with np.errstate(over="ignore", invalid="ignore"):
                value, gradient = outlook.variance_and_gradient(network_after(move))
            if not (value > 0 and np.isfinite(value + gradient.sum())):
                return _EXPLOSION, np.zeros_like(move)
            return float(np.log(value / origin)), unit * gradient[free] / value

        limits = _fixed_sums(free, summed_over)
        if constraint == "frobenius":
            limits.append({"type": "ineq", "fun": lambda move: 1 - move @ move, "jac": lambda move: -2 * move})
        found = scipy.optimize.minimize(
            objective,
            np.zeros(free.sum()),
            jac=True,
            method="SLSQP",
            bounds=scipy.optimize.Bounds(-baseline[free] / unit, (self.ceiling - baseline[free]) / unit),
            constraints=limits,
            options={"maxiter": _ITERATIONS, "ftol": _TOLERANCE},
        )
        # SLSQP meets a curved constraint only to its tolerance.
        move = found.x / max(1, np.linalg.norm(found.x)) if constraint == "frobenius" else found.x
        return network_after(move), bool(found.success)


def _fixed_sums(free: Bools, summed_over: list[int]) -> list[dict[str, Any]]:
    """That the moves sum to zero along each of those axes (equation 16)."""
    if not summed_over:
        return []
    lines = [np.nonzero(free)[1 - axis] for axis in summed_over]
    sums = np.vstack([np.unique(line)[:, None] == line for line in lines]).astype(float)
    independent = orth(sums.T).T  # with rows and columns both fixed, one sum follows from the others
    return [{"type": "eq", "fun": lambda move: independent @ move, "jac": lambda move: independent}]
