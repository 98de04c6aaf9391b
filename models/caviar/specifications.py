"""The four CAViaR recursions of the lower tail: their paths, derivatives and estimators.

A path has one more value than y. The first is given, and the last is the forecast.
"""

from abc import ABC, abstractmethod
from typing import Literal

import numpy as np

from ..core.arrays import Floats, kernel
from ..core.errors import OptionError
from ..core.rank import independent_columns_by_window
from .profile import PERSISTENCE, fit_profile

SpecificationName = Literal["asymmetric_slope", "symmetric_absolute_value", "indirect_garch", "adaptive"]
SMOOTHING = 10.0  # Engle and Manganelli's G, for returns in percent


@kernel
def autoregress(inputs: Floats, rate: float, first: float) -> Floats:
    """x[0] = first and x[t + 1] = rate * x[t] + input[t], for each row of (k, n) inputs."""
    paths = np.empty((inputs.shape[0], inputs.shape[1] + 1))
    for row in range(inputs.shape[0]):
        paths[row, 0] = level = first
        for t in range(inputs.shape[1]):
            level = rate * level + inputs[row, t]
            paths[row, t + 1] = level
    return paths


@kernel
def _adapt(y: Floats, speed: float, first: float, quantile: float) -> Floats:
    """The adaptive path, and its derivative in the speed."""
    paths = np.zeros((2, len(y) + 1))
    paths[0, 0] = first
    for t in range(len(y)):
        hit = 1.0 / (1.0 + np.exp(min(SMOOTHING * (y[t] + paths[0, t]), 700.0)))
        paths[0, t + 1] = paths[0, t] + speed * (hit - quantile)
        paths[1, t + 1] = paths[1, t] * (1.0 - speed * SMOOTHING * hit * (1.0 - hit)) + hit - quantile
    return paths


def check_loss(y: Floats, path: Floats, quantile: float) -> float:
    residuals = y + path[: len(y)]
    return float(residuals @ (quantile - (residuals < 0)))


class Specification(ABC):
    parameters: tuple[str, ...]

    @abstractmethod
    def path(self, beta: Floats, y: Floats, first: float, quantile: float) -> Floats: ...

    @abstractmethod
    def gradient(self, beta: Floats, y: Floats, path: Floats, quantile: float) -> Floats:
        """(parameters, n + 1) derivatives of the path."""

    @abstractmethod
    def estimate(self, y: Floats, first: float, quantile: float) -> Floats: ...

    def _loss(self, beta: Floats, y: Floats, first: float, quantile: float) -> float:
        return check_loss(y, self.path(beta, y, first, quantile), quantile)


class _Linear(Specification):
    """VaR = beta1 + beta2 * the last VaR + the other betas times functions of the last y."""

    @abstractmethod
    def drivers(self, y: Floats) -> Floats:
        """A row of ones, then those functions."""

    def path(self, beta: Floats, y: Floats, first: float, quantile: float) -> Floats:
        coefficients = np.concatenate([beta[:1], beta[2:]])
        return np.asarray(autoregress(coefficients[None] @ self.drivers(y), beta[1], first)[0])

    def gradient(self, beta: Floats, y: Floats, path: Floats, quantile: float) -> Floats:
        drivers = self.drivers(y)
        return autoregress(np.vstack([drivers[0], path[:-1], drivers[1:]]), beta[1], 0.0)

    def estimate(self, y: Floats, first: float, quantile: float) -> Floats:
        drivers = self.drivers(y)
        # A series that never falls, or moves by one amount only, leaves a slope undetermined: it is 0.
        used = independent_columns_by_window(drivers.T, np.zeros(1, np.int64), len(y) - 1)[0]
        coefficients = np.zeros(len(drivers))
        persistence, coefficients[used] = fit_profile(y, drivers[used], first, quantile)
        return np.array([coefficients[0], persistence, *coefficients[1:]])


class AsymmetricSlope(_Linear):
    parameters = ("beta1", "beta2", "beta3", "beta4")

    def drivers(self, y: Floats) -> Floats:
        return np.array([np.ones(len(y)), np.maximum(y, 0), np.maximum(-y, 0)])


class SymmetricAbsoluteValue(_Linear):
    parameters = ("beta1", "beta2", "beta3")

    def drivers(self, y: Floats) -> Floats:
        return np.array([np.ones(len(y)), np.abs(y)])


class IndirectGarch(Specification):
    """VaR² = beta1 + beta2 * the last VaR² + beta3 * the last y², with no beta negative."""

    parameters = ("beta1", "beta2", "beta3")

    def path(self, beta: Floats, y: Floats, first: float, quantile: float) -> Floats:
        return np.asarray(np.sqrt(autoregress(beta[0] + beta[2] * y[None] ** 2, beta[1], first**2)[0]))

    def gradient(self, beta: Floats, y: Floats, path: Floats, quantile: float) -> Floats:
        squared = autoregress(np.array([np.ones(len(y)), path[:-1] ** 2, y**2]), beta[1], 0.0)
        return np.asarray(squared / np.where(path > 0, 2 * path, np.inf))

    def estimate(self, y: Floats, first: float, quantile: float) -> Floats:
        """Nelder-Mead from the best start at each of several persistences, restarted until it stalls."""
        from scipy.optimize import minimize

        variance = float(np.mean(y**2))
        level = max(float(np.quantile(y, quantile)) ** 2, 1e-4 * variance)
        units, size = np.array([level, 1.0, level / variance]), np.abs(y).sum()

        def unfold(point: Floats) -> Floats:
            """Reflected at the bounds: a simplex that is clipped to one collapses onto it."""
            beta: Floats = np.abs(point) * units
            beta[1] = abs(PERSISTENCE[1] - abs(PERSISTENCE[1] - beta[1]) % (2 * PERSISTENCE[1]))
            return beta

        def loss(point: Floats) -> float:
            return float(self._loss(unfold(point), y, first, quantile) / size)

        def polish(point: Floats, tolerance: float) -> Floats:
            settings = {"xatol": 100 * tolerance, "fatol": tolerance, "maxfev": 600}
            return np.asarray(minimize(loss, point, method="Nelder-Mead", options=settings).x)

        starts = [
            min((np.array([(1 - rate) * (1 - share), rate, (1 - rate) * share]) for share in (0.1, 0.5, 0.9)), key=loss)
            for rate in (0.2, 0.6, 0.8, 0.88, 0.93, 0.97, 0.99)
        ]
        best = min((polish(start, 1e-6) for start in starts), key=loss)
        for _ in range(10):
            before, best = loss(best), polish(best, 1e-10)
            if before - loss(best) < 1e-10:
                break
        return unfold(best)


class Adaptive(Specification):
    """VaR rises by about beta1 after a hit, and sinks slowly otherwise."""

    parameters = ("beta1",)

    def path(self, beta: Floats, y: Floats, first: float, quantile: float) -> Floats:
        return np.asarray(_adapt(y, beta[0], first, quantile)[0])

    def gradient(self, beta: Floats, y: Floats, path: Floats, quantile: float) -> Floats:
        return _adapt(y, beta[0], path[0], quantile)[1:]

    def estimate(self, y: Floats, first: float, quantile: float) -> Floats:
        """The loss has many local minima, so scan it and narrow down on the lowest few."""

        def losses(speeds: Floats) -> Floats:
            return np.array([self._loss(speed, y, first, quantile) for speed in speeds[:, None]])

        grid = np.append(0.0, np.geomspace(0.002, 5, 240)) * y.std()
        found = []
        for position in np.argsort(losses(grid), kind="stable")[:4]:
            speeds = grid
            for _ in range(7):
                speeds = np.linspace(speeds[max(position - 1, 0)], speeds[min(position + 1, len(speeds) - 1)], 11)
                position = losses(speeds).argmin()
            found.append(speeds[position])
        return np.array([found[losses(np.array(found)).argmin()]])


_SPECIFICATIONS: dict[str, Specification] = {
    "asymmetric_slope": AsymmetricSlope(),
    "symmetric_absolute_value": SymmetricAbsoluteValue(),
    "indirect_garch": IndirectGarch(),
    "adaptive": Adaptive(),
}


def specification_named(name: str) -> Specification:
    if name not in _SPECIFICATIONS:
        raise OptionError(f"There is no CAViaR specification {name!r}. Choose from: {', '.join(_SPECIFICATIONS)}.")
    return _SPECIFICATIONS[name]
