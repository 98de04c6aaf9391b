"""TENET's cost per fit beside its peers: `python -m benchmarks.tenet`. `--study` also runs all of us_tail."""

import json
import sys
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linprog
from threadpoolctl import threadpool_limits

from spillnet.models.tenet import SingleIndexMethod, Tenet
from spillnet.models.tenet.lasso import Regressors, explicit_design, trace
from spillnet.models.tenet.link import fixed_link
from spillnet.models.tenet.path import Problem
from spillnet.models.tenet.single_index import authors_stacked

from .common import CONFIG, DATA, best_time, run_spillnet, scratch, table

AUTHORS = SingleIndexMethod(recipe="authors")
_FIRMS, _STUDY_FITS, _QUANTILE = 100, 26_700, 0.05


def weekly() -> tuple[pd.DataFrame, pd.DataFrame]:
    """us_tail's returns and factors."""
    data = pd.read_csv(DATA / "reference" / "tenet_weekly.csv", index_col=0, parse_dates=True)
    return data.iloc[:, :_FIRMS], data.iloc[:, _FIRMS:]


def reference_fits() -> list[dict[str, Any]]:
    return list(json.loads((DATA / "reference" / "tenet_fits.json").read_text()))


def _per_fit(model: Tenet, window: int, step: int) -> float:
    """Seconds per firm and window, for all three steps and both layers."""
    model.regression(model.returns.columns[0], window=window)  # loads the kernels
    windows = len(range(window, len(model.returns) + 1, step))
    return best_time(lambda: model.rolling(window=window, step=step), 2) / windows / model.returns.shape[1]


def _stacked_problem(fit: dict[str, Any]) -> Problem:
    returns, factors = (frame.iloc[fit["first_row_1based"] - 1 :][:49] for frame in weekly())
    x = returns.join((factors - factors.min()) / (factors.max() - factors.min()))[fit["regressors"]].to_numpy()
    y, start = returns[fit["firm"]].to_numpy(), np.array(fit["linear"]["beta"])
    index = x @ start / np.linalg.norm(start)
    return authors_stacked(Regressors.of(x), y, index, fixed_link(index, y, _QUANTILE, fit["sim"]["h"]))


def _final_problem(fit: dict[str, Any]) -> tuple[float, float, float]:
    """Our time, HiGHS's time and the objectives' relative difference, at the authors' λ."""
    problem, penalty = _stacked_problem(fit), fit["sim"]["lambda"]
    design, response = explicit_design(problem)
    # The dual, with a bounded slack per column, is the form that HiGHS solves fastest.
    p = design.shape[1] - 1
    matrix, costs = np.hstack([design.T, -np.eye(p + 1)[:, 1:]]), np.append(-response, np.zeros(p))
    bounds = [(_QUANTILE - 1, _QUANTILE)] * len(response) + [(-penalty, penalty)] * p
    found: list[float] = []

    def highs() -> None:
        found.append(-linprog(costs, A_eq=matrix, b_eq=np.zeros(p + 1), bounds=bounds, options={"presolve": False}).fun)

    ours, theirs = best_time(lambda: trace(problem, 1, first=penalty)), best_time(highs, 2)
    return ours, theirs, abs(trace(problem, 1, first=penalty).objectives[0] / found[0] - 1)


def _three_hundred_firms() -> Tenet:
    """The 100 firms in three different years, side by side."""
    returns, factors = weekly()
    years = [
        returns.iloc[first : first + 52].set_axis(returns.index[:52]).add_suffix(str(first)) for first in (0, 80, 200)
    ]
    return Tenet(pd.concat(years, axis=1), factors)


def _whole_study() -> list[list[str]]:
    with scratch() as folder:
        command = "refresh", "-w", folder, "--config", CONFIG, "--study", "us_tail"
        full = run_spillnet(*command, "--as-of", "2012-12-28")
        week = run_spillnet(*command)
    return [
        [
            "`us_tail`, 266 windows, the whole command",
            f"{full.seconds:.0f} s, {full.gigabytes:.2f} GB",
            "",
            "600 s, 2 GB",
        ],
        ["`us_tail`, one new week, the whole command", f"{week.seconds:.0f} s", "", ""],
    ]


def main() -> None:
    returns, factors = weekly()
    fits = [fit for fit in reference_fits() if fit["n_firms"] == _FIRMS]
    preset = _per_fit(Tenet(returns, factors, method=AUTHORS, factor_lag=0), 49, 60)
    default = _per_fit(Tenet(returns, factors), 48, 60)
    scad = _per_fit(Tenet(returns, factors, method=SingleIndexMethod(penalty="scad")), 48, 120)
    large = _per_fit(_three_hundred_firms(), 48, 4)
    finals = np.array([_final_problem(fit) for fit in fits])
    ours, highs = finals[:, :2].mean(axis=0)
    rows = [
        [
            "one fit, authors' recipe, 105 regressors",
            f"{preset * 1e3:.1f} ms",
            "",
            "30 ms",
        ],
        [
            "its final stacked problem alone, 2,401 × 106",
            f"{ours * 1e3:.2f} ms",
            f"HiGHS: {highs * 1e3:.0f} ms ({highs / ours:,.0f}×); objectives agree to {finals[:, 2].max():.0e}",
            "",
        ],
        ["one fit, defaults", f"{default * 1e3:.1f} ms, or {default * _STUDY_FITS:.0f} s for 267 windows", "", "5 ms"],
        ["one fit, SCAD", f"{scad * 1e3:.1f} ms", "", ""],
        ["one fit, defaults, 300 firms", f"{large * 1e3:.1f} ms, or {large * 300:.1f} s a window", "", ""],
        ["full sample, 100 firms × 314 weeks", f"{best_time(Tenet(returns, factors).fit, 1):.1f} s", "", ""],
    ]
    print("A fit is one firm in one window, on one thread: VaR, pairwise CoVaR and both layers.\n")
    print(table(["TENET", "spillnet", "peer", "target"], rows + (_whole_study() if "--study" in sys.argv else [])))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
