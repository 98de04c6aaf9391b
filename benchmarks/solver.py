"""Rolling quantile regressions on the `credit` panel, against R's rq.fit.br and SciPy's HiGHS."""

import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import linprog
from threadpoolctl import threadpool_limits

from spillnet.models import rolling_quantile
from spillnet.models.core.autoregression import lagged_design
from spillnet.tasks.config.loading import load_config
from spillnet.tasks.ingest.loading import load_source
from spillnet.tasks.panels.inputs import Inputs
from spillnet.tasks.warehouse.database import open_warehouse
from spillnet.tasks.workspace import Workspace

from .common import CONFIG, best_time, scratch, table

QUANTILES, ROWS = (0.05, 0.5, 0.95), 249
PEER_STEP = 100  # the peers start each fit from cold, so every hundredth window is a fair sample
R_PROGRAM = """
suppressMessages(library(quantreg)); given <- commandArgs(TRUE)
x <- as.matrix(read.table(given[1])); y <- as.matrix(read.table(given[2])); rows <- as.integer(given[3])
for (tau in c(0.05, 0.5, 0.95)) {
  loss <- 0; seconds <- 0
  for (first in seq(1, nrow(x) - rows + 1, as.integer(given[4]))) {
    a <- x[first:(first + rows - 1), ]; b <- y[first:(first + rows - 1), ]; started <- Sys.time()
    fits <- suppressWarnings(lapply(seq_len(ncol(b)), function(j) rq.fit.br(a, b[, j], tau)$residuals))
    seconds <- seconds + as.numeric(Sys.time() - started, units = "secs")
    loss <- loss + sum(sapply(fits, function(r) sum(r * (tau - (r < 0)))))
  }
  cat(sprintf("%.6f %.15g\\n", seconds, loss))
}"""


def credit_panel() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The series and the factors of the study `credit`."""
    config = load_config(CONFIG, ["credit"])
    options = config.studies[0].options
    with scratch() as folder, (workspace := Workspace(folder)).locked(), open_warehouse(workspace) as connection:
        for name in config.sources:
            load_source(connection, workspace, config, name, None)
        inputs = Inputs(connection, options.end, {})
        panel = inputs.panel(options)
        return panel.values, inputs.beside(panel, options.factors).values


def credit_regressions() -> tuple[np.ndarray, np.ndarray]:
    series, factors = (frame.to_numpy() for frame in credit_panel())
    return lagged_design(series, factors, 1), series[1:]


def with_r(x: np.ndarray, y: np.ndarray) -> np.ndarray | None:
    """Seconds and summed objective at each quantile."""
    if shutil.which("Rscript") is None:
        return None
    with scratch() as folder:
        for name, values in (("x", x), ("y", y)):
            np.savetxt(folder / name, values)
        (folder / "fits.R").write_text(R_PROGRAM)
        command = ["Rscript", "fits.R", "x", "y", str(ROWS), str(PEER_STEP)]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    return None if done.returncode else np.loadtxt(done.stdout.splitlines())


def with_highs(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """On the dual, its faster form."""
    results = []
    for quantile in QUANTILES:
        objectives = []

        def solve_all(quantile: float = quantile, objectives: list[float] = objectives) -> None:
            for first in range(0, len(x) - ROWS + 1, PEER_STEP):
                rows, bounds = slice(first, first + ROWS), (quantile - 1, quantile)
                objectives += [
                    -linprog(-b, A_eq=x[rows].T, b_eq=np.zeros(x.shape[1]), bounds=bounds).fun for b in y[rows].T
                ]

        results.append((best_time(solve_all, 1), sum(objectives)))
    return np.array(results)


def main() -> None:
    x, y = credit_regressions()
    work = [partial(rolling_quantile, x, y, quantile, ROWS) for quantile in QUANTILES]
    fits = [fit() for fit in work]
    ours = np.array([best_time(fit) for fit in work]) / fits[0].objectives.size
    sampled = np.array([fit.objectives[::PEER_STEP].ravel() for fit in fits])
    rows = [["spillnet", *(f"{1e6 * t:,.0f}" for t in (*ours, ours.mean())), "", ""]]
    firsts = range(0, len(x) - ROWS + 1, PEER_STEP)
    cold = [
        [
            partial(rolling_quantile, x[first : first + ROWS], y[first : first + ROWS], quantile, ROWS)
            for first in firsts
        ]
        for quantile in QUANTILES
    ]
    from_cold = np.array([sum(map(best_time, own)) for own in cold]) / sampled.shape[1]
    slower = f"{from_cold.mean() / ours.mean():.0f}×"
    rows.append(["spillnet, from cold", *(f"{1e6 * t:,.0f}" for t in (*from_cold, from_cold.mean())), slower, ""])
    for name, peer in (("R `rq.fit.br`", with_r(x, y)), ("SciPy HiGHS", with_highs(x, y))):
        if peer is None:
            print("Skipped R: it or its quantreg package is absent (apt: r-cran-quantreg).")
            continue
        times, gap = peer[:, 0] / sampled.shape[1], np.abs(peer[:, 1] / sampled.sum(axis=1) - 1).max()
        rows.append(
            [
                name,
                *(f"{1e6 * t:,.0f}" for t in (*times, times.mean())),
                f"{times.mean() / ours.mean():.0f}×",
                f"{gap:.0e}",
            ]
        )
    print(f"µs per fit of {ROWS} rows × {x.shape[1]} columns; {sum(fit.fell_back.sum() for fit in fits)} fallbacks\n")
    print(table(["solver", *(f"τ = {q}" for q in QUANTILES), "mean", "slower by", "objectives differ by"], rows))

    warm_pivots = np.mean([fit.pivots.mean() for fit in fits])
    cold_pivots = np.mean([fit().pivots.mean() for own in cold for fit in own])
    # A pivot multiplies the design by one edge and the inverse four times. The proof reads the design twice.
    design, inverse = ROWS * x.shape[1], x.shape[1] ** 2
    flops = 2 * (warm_pivots * (design + 4 * inverse) + 2 * design) / ours.mean()
    square = np.ones((600, 600))
    with threadpool_limits(1):
        limit = 2 * len(square) ** 3 / best_time(lambda: square @ square, 10)
    print(f"\n{warm_pivots:.1f} pivots a fit, and {cold_pivots:.0f} from cold.", end=" ")
    print(f"That is {flops / 1e9:.1f} GFLOP/s, where this core multiplies matrices at {limit / 1e9:.0f}.")

    def on_threads(count: int) -> None:
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(lambda fit: fit(), [work[1]] * 2 + [work[0], work[2]] * 2))

    print(f"\nTwo threads: {best_time(partial(on_threads, 1), 2) / best_time(partial(on_threads, 2), 2):.2f}× one.")


if __name__ == "__main__":
    main()
