"""Rolling mean connectedness beside statsmodels: `python -m benchmarks.var [--study] [--wide]`."""

import resource
import sys
import time

import numpy as np
import pandas as pd
from sklearn.linear_model import Lasso
from statsmodels.tsa.vector_ar.var_model import VAR
from threadpoolctl import threadpool_limits

from spillnet.models.var import MeanVar
from spillnet.models.worlds.markets import WORLDS

from .common import CONFIG, best_time, panel, run_spillnet, scratch, table

SERIES, WINDOW, HORIZON, WINDOWS = 20, 200, 10, 1000
PEER_WINDOWS = 60  # each is a fresh fit, so more would only take longer


def refitted(data: pd.DataFrame, *, own_fevd: bool) -> np.ndarray:
    """statsmodels has only the Cholesky decomposition, so the generalised one is numpy on its terms."""
    values, tables = data.to_numpy(), []
    for end in range(WINDOW, len(values) + 1):
        fit = VAR(values[end - WINDOW : end]).fit(1)
        if own_fevd:
            shares = fit.fevd(HORIZON).decomp[:, -1]
        else:
            shares = ((fit.ma_rep(HORIZON - 1) @ fit.sigma_u) ** 2).sum(axis=0) / np.diag(fit.sigma_u)
        tables.append(100 * shares / shares.sum(axis=1, keepdims=True))
    return np.array(tables)


def ours(data: pd.DataFrame, identification: str = "generalised") -> np.ndarray:
    model = MeanVar(data, horizon=HORIZON, identification=identification)
    return model.rolling(window=WINDOW).in_sample.networks.matrices


def simulated(windows: int) -> pd.DataFrame:
    random = np.random.default_rng(0)
    shocks = random.standard_t(4, (WINDOW + windows - 1, SERIES + 1))
    return pd.DataFrame(shocks[:, 1:] + shocks[:, :1])


def against_statsmodels(identification: str) -> list[str]:
    data, own_fevd = simulated(WINDOWS), identification == "cholesky"
    first = data[: WINDOW + PEER_WINDOWS - 1]
    gap = np.abs(ours(first, identification) - refitted(first, own_fevd=own_fevd)).max()
    # Taking turns exposes both to the same load.
    turns = [
        (best_time(lambda: ours(data, identification)), best_time(lambda: refitted(first, own_fevd=own_fevd), 1))
        for _ in range(3)
    ]
    mine, theirs = 1000 * np.min(turns, axis=0) / [WINDOWS, PEER_WINDOWS]
    peer = "`VAR.fit` and `fevd`" if own_fevd else "`VAR.fit`, `ma_rep` and numpy"
    return [
        f"One window of {SERIES} series, {identification}",
        f"{mine:.3f} ms",
        f"{theirs:.2f} ms ({peer})",
        f"{theirs / mine:.1f}× faster; largest difference {gap:.0e}",
        "10×, and under 0.3 ms",
    ]


def growth() -> list[str]:
    short, long = simulated(WINDOWS), simulated(10 * WINDOWS)
    once, tenfold = best_time(lambda: ours(short), 5), best_time(lambda: ours(long))
    sizes = f"{10 * WINDOWS:,} windows against {WINDOWS:,}"
    return [sizes, f"{tenfold:.2f} s against {once:.3f} s", "", f"{tenfold / once:.1f}× the time", "linear: 10×"]


def out_of_sample() -> list[str]:
    data = panel("sovereign_cds")[["BE", "FR", "DE", "IE", "IT", "PT", "ES"]].diff().loc["2009-02-03":"2014-05-02"]
    seconds = best_time(lambda: MeanVar(data, horizon=[1, 2, 5]).rolling(window=200, error_window=200))
    return ["Both measures on every window of `euro_cds`", f"{seconds:.3f} s", "", "", ""]


def wide() -> list[str]:
    """In processor time. scikit-learn is given the penalty, and makes one pass where we make three."""
    data = WORLDS["all together"].linked().simulate(2520 + 149, 100, 0)
    MeanVar(data[:150], penalty="lasso").fit()
    started = time.process_time()
    fit = MeanVar(data, penalty="lasso").rolling(window=150, error_window=150)
    seconds = time.process_time() - started
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    standard = (data / data.std()).to_numpy()
    started = time.process_time()
    for first in range(0, 2500, 250):
        Lasso(0.2).fit(standard[first : first + 149], standard[first + 1 : first + 150])
    theirs = (time.process_time() - started) / 10
    windows = len(fit.in_sample.networks.dates)
    return [
        f"The lasso on {windows:,} windows of 100 series × 150 days, in and out of sample",
        f"{seconds:.0f} s of processor time; {gigabytes:.1f} GB",
        f"{windows * theirs:.0f} s (scikit-learn's `Lasso`: the in-sample coefficients alone, untuned)",
        "",
        "minutes, and under 2 GB",
    ]


def refreshes() -> list[str]:
    with scratch() as folder:
        command = "refresh", "-w", folder, "--config", CONFIG, "--study", "euro_cds"
        whole, day = run_spillnet(*command, "--as-of", "2014-05-01"), run_spillnet(*command)
    measured = f"{whole.seconds:.0f} s, then {day.seconds:.0f} s; {whole.gigabytes:.1f} GB"
    return ["`spillnet refresh` of `euro_cds`, then one new day, start-up included", measured, "", "", ""]


if __name__ == "__main__":
    with threadpool_limits(1):
        rows = [against_statsmodels("generalised"), against_statsmodels("cholesky"), growth(), out_of_sample()]
        rows += [wide()] if "--wide" in sys.argv else []
    rows += [refreshes()] if "--study" in sys.argv else []
    print(table(["task", "spillnet", "statsmodels", "result", "target"], rows))
