"""CAViaR and the tail networks beside their peers: `python -m benchmarks.tail_granger [--study]`.

`--study` also refreshes a simulated study of the paper's size, and then adds one day to it.
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numba
import numpy as np
import pandas as pd
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from spillnet.models.caviar import Caviar
from spillnet.models.core.arrays import Floats
from spillnet.models.tail_granger.garch import GarchEstimator, garch_filtered
from spillnet.tasks.results import Results

from .common import DATA, best_time, panel, run_spillnet, scratch, table

_STUDY = """
[sources]
equity = { kind = "return", path = "equity.csv", stale_after = 0 }
bonds = { kind = "change", path = "bonds.csv", stale_after = 0 }
ratings = { kind = "rating", path = "ratings.csv" }

[studies.paper]
model = "tail_granger"
series = ["equity.*"]
bonds = ["bonds.*"]
ratings = "ratings"
frequency = "2B"
window = 390
first_window = 2005-11-01
"""


@numba.njit(fastmath=True)
def _loss(beta: Floats, y: Floats, first: float, quantile: float) -> float:
    value_at_risk, total = first, 0.0
    for value in y:
        residual = value + value_at_risk
        total += max(quantile * residual, (quantile - 1) * residual)
        value_at_risk = beta[1] * value_at_risk + (beta[0] + beta[2] * max(value, 0.0) + beta[3] * max(-value, 0.0))
    return total if total < 1e100 else 1e100


@numba.njit
def _losses(betas: Floats, y: Floats, first: float, quantile: float) -> Floats:
    return np.array([_loss(beta, y, first, quantile) for beta in betas])


def random_starts(y: Floats, first: float, quantile: float, draws: int = 100_000) -> float:
    """Engle and Manganelli's recipe: polish the best 15 draws with Nelder-Mead and BFGS in turn."""
    betas, data, found = np.random.default_rng(0).random((draws, 4)), (y, first, quantile), []
    for beta in betas[np.argsort(_losses(betas, *data))[:15]]:
        for _ in range(5):
            before = _loss(beta, *data)
            with np.errstate(all="ignore"):
                beta = minimize(_loss, beta, data, "Nelder-Mead", tol=1e-10, options={"maxfev": 500}).x
                beta = min(beta, minimize(_loss, beta, data, "BFGS").x, key=lambda point: _loss(point, *data))
            if before - _loss(beta, *data) < 1e-10:
                break
        found.append(_loss(beta, *data))
    return min(found)


def _timed(work: Callable[[], float]) -> tuple[float, float]:
    results: list[float] = []
    return best_time(lambda: results.append(work()), 1), results[0]


def caviar() -> str:
    returns, rows = pd.read_csv(DATA / "reference" / "caviar_returns.csv")[:2892], []
    random_starts(returns["GM"].to_numpy()[:50].copy(), 1.0, 0.05, draws=1)
    for quantile in (0.01, 0.05):
        for name, y in returns.items():
            model = Caviar(y, quantile)
            fit, ours = model.fit(), best_time(model.fit, 10)
            theirs, objective = _timed(partial(random_starts, y.to_numpy().copy(), fit.value_at_risk[0], quantile))
            times = f"{1000 * ours:.1f} ms", f"{theirs:.2f} s", f"{theirs / ours:.0f}×"
            rows.append((f"{name}, {quantile:.0%}", *times, f"{fit.objective:.6f}", f"{objective:.6f}"))
    header = "asymmetric slope, 2,892 days", "spillnet", "random starts", "ratio (target 100×)"
    return table((*header, "our objective", "theirs"), rows)


def garch() -> str:
    returns = np.log(panel("bank_equity").ffill()["2009":"2011"]).diff(2)[2::2]

    def filter_all(estimator: GarchEstimator) -> None:
        for _, y in returns.items():
            garch_filtered(y.to_numpy(), estimator)

    ours, theirs = (best_time(partial(filter_all, name)) / returns.shape[1] for name in ("compiled", "arch"))
    row = f"{len(returns)} two-day returns", f"{1000 * ours:.1f} ms", f"{1000 * theirs:.1f} ms", f"{theirs / ours:.0f}×"
    return table(("GARCH(1,1) filter", "spillnet", "arch", "ratio"), [row])


def write_paper_size(folder: Path) -> None:
    """33 banks and 36 bonds from 2001, with GARCH volatility. A third of the bonds start late."""
    random, days = np.random.default_rng(0), pd.bdate_range("2001-01-01", "2014-02-14", name="date")
    values = (random.standard_t(5, (len(days), 69)) + 0.6 * random.standard_normal((len(days), 1))) / 1.42
    variance = np.ones(69)
    for day in values:
        day *= np.sqrt(variance)
        variance = 0.02 + 0.08 * day**2 + 0.9 * variance
    bonds = pd.DataFrame(0.05 * values[:, 33:], days).add_prefix("country")
    for name in bonds.columns[::3]:
        bonds.loc[: days[random.integers(500, 1700)], name] = np.nan
    pd.DataFrame(values[:, :33], days).add_prefix("bank").to_csv(folder / "equity.csv", float_format="%.5f")
    bonds.to_csv(folder / "bonds.csv", float_format="%.5f")
    ratings = {"date": "2000-01-03", "country": bonds.columns, "rating": ["AAA", "AA", "A", "BBB"] * 9}
    pd.DataFrame(ratings).to_csv(folder / "ratings.csv", index=False)
    (folder / "spillnet.toml").write_text(_STUDY, "utf-8")


def paper_size() -> str:
    rows = []
    with scratch() as folder:
        write_paper_size(folder)
        for name, options in (("first refresh (target 120 s, 2 GB)", ["--as-of", "2014-02-12"]), ("one more day", [])):
            cost = run_spillnet("refresh", "-w", folder, *options)
            with Results(folder) as results:
                last = results.sql("from runs order by started_at desc").iloc[0]
            fitting = (last["finished_at"] - last["started_at"]).total_seconds()
            figures = f"{cost.seconds:.0f} s", f"{fitting:.0f} s", f"{cost.gigabytes:.2f} GB"
            rows.append((name, last["windows_fitted"], *figures))
    return table(("33 banks, 36 bonds, nine networks", "windows", "whole command", "fit and store", "memory"), rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        print(caviar(), garch(), sep="\n\n", flush=True)
    if "--study" in sys.argv:
        print("", paper_size(), sep="\n")
