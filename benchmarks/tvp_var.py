"""The TVP-VAR's speed beside the plain filter, and how fast it follows a break: `python -m benchmarks.tvp_var [--r]`.

Times are CPU seconds on one thread. `--r` adds R's recipe at 50 series, which is slow.
"""

import resource
import sys
import time
from collections.abc import Callable

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from spillnet.models import MeanVar, TvpVar
from spillnet.models.core.autoregression import lagged_design
from spillnet.models.tvp_var.discounted import States, discounted_filter, discounts
from spillnet.models.tvp_var.inference import tables_of
from spillnet.models.tvp_var.settings import DEFAULT
from spillnet.models.worlds.markets import World

from .common import table

KAPPA = 0.99
TRAINING = 200
MARKET = World(correlation=0.3).linked()
BREAK = 500
AFTER = 400
BREAK_RUNS = 50


def plain_filter(values: np.ndarray) -> States:
    """The default's estimates from the textbook Kalman filter, which carries the whole state covariance V."""
    k = values.shape[1]
    design, responses = lagged_design(values, values[:, :0], 1), values[1:]
    start = discounted_filter(values, 1, (KAPPA, KAPPA), TRAINING, np.array([TRAINING - 1]))
    weights, trained = discounts(KAPPA, TRAINING - 1), design[: TRAINING - 1]
    noise = start.covariance[0]  # the gain is the same for any S
    variance = np.kron(noise, np.linalg.inv((weights * trained.T) @ trained))
    states, covariances, weight = [start.coefficients.ravel()], [noise], weights.sum()
    for x, y in zip(design[TRAINING - 1 :], responses[TRAINING - 1 :], strict=True):
        z = np.kron(np.eye(k), x)
        variance /= KAPPA
        loadings = z @ variance
        gain = np.linalg.solve(loadings @ z.T + noise, loadings).T
        error = y - z @ states[-1]
        states.append(states[-1] + gain @ error)
        variance -= gain @ loadings
        weight = KAPPA * weight + 1
        covariances.append(covariances[-1] + (np.outer(error, y - z @ states[-1]) - covariances[-1]) / weight)
    return States(np.reshape(states, (-1, k, k + 1)), np.array(covariances))


def cpu_time(work: Callable[[], object], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def beside_the_plain_filter() -> str:
    rows = []
    for series in (10, 20):
        data = MARKET.simulate(1000, series, seed=0)
        values = data.to_numpy()

        def ours(values: np.ndarray = values) -> States:
            return discounted_filter(values, 1, (KAPPA, KAPPA), TRAINING, np.arange(TRAINING - 1, len(values)))

        gap = np.abs(tables_of(ours(), DEFAULT) - tables_of(plain_filter(values), DEFAULT)).max()
        fast = cpu_time(ours, 5)
        plain = cpu_time(lambda values=values: plain_filter(values), 2)
        whole = cpu_time(lambda data=data: TvpVar(data).rolling(), 3)
        recipe = cpu_time(lambda data=data: TvpVar(data, recipe="r_package").rolling())
        shown = [f"{1000 * seconds:,.1f}" for seconds in (fast, plain, whole, recipe)]
        rows.append([series, *shown[:2], f"{plain / fast:.0f}×", f"{gap:.0e}", *shown[2:]])
    header = ["Series", "Our filter", "Plain filter", "Faster by", "Largest difference", "All of `rolling()`"]
    return table([*header, 'The same, `"r_package"`'], rows)


def at_scale(recipes: list[str]) -> str:
    data, rows = MARKET.simulate(3000, 50, seed=0), []
    for recipe in recipes:
        seconds = cpu_time(lambda recipe=recipe: TvpVar(data, recipe=recipe).rolling())
        rows.append([recipe, f"{seconds:.1f}", f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f}"])
    return table(["50 series × 3,000 days", "Seconds", "The process's peak GB"], rows)


def reactions() -> str:
    """Links switch on, or off, in 5 series. Each estimator's mean path is timed between its own two levels."""
    estimators = {
        "TVP-VAR, `kappa = [0.99, 0.99]`": lambda data: TvpVar(data).rolling().total,
        "TVP-VAR, `kappa = [0.99, 0.96]`": lambda data: TvpVar(data, kappa=[0.99, 0.96]).rolling().total,
        "TVP-VAR, `kappa = [0.97, 0.97]`": lambda data: TvpVar(data, kappa=[0.97, 0.97]).rolling().total,
        "Rolling VAR, 200 days": lambda data: MeanVar(data).rolling(window=200).in_sample.networks.total,
        "Rolling VAR, 100 days": lambda data: MeanVar(data).rolling(window=100).in_sample.networks.total,
    }
    calm, stressed = World(), World(correlation=0.5).linked()
    rows = {name: [name] for name in estimators}
    for before, after in ((calm, stressed), (stressed, calm)):
        samples = [_broken(before, after, seed) for seed in range(BREAK_RUNS)]
        for name, estimator in estimators.items():
            paths = np.array([estimator(data).iloc[-AFTER - 1 :] for data in samples])
            mean = paths.mean(axis=0)
            progress = (mean - mean[0]) / (mean[-1] - mean[0])
            if before is calm:
                rows[name].append(f"{mean[0]:.1f} ± {paths[:, 0].std():.1f}")
            rows[name] += [int(np.argmax(progress >= share)) for share in (0.5, 0.9)]
    header = ["Estimator", "With no links", "Days to half of a rise", "To 90%", "To half of a fall", "To 90%"]
    return table(header, list(rows.values()))


def _broken(before: World, after: World, seed: int) -> pd.DataFrame:
    data = before.simulate(BREAK + AFTER, 5, 2 * seed)
    data.iloc[BREAK:] = after.simulate(AFTER, 5, 2 * seed + 1).to_numpy()
    return data


if __name__ == "__main__":
    with threadpool_limits(1):
        print(beside_the_plain_filter(), end="\n\n", flush=True)
        print(at_scale(["discounted", "r_package"] if "--r" in sys.argv else ["discounted"]), end="\n\n", flush=True)
        print(reactions())
