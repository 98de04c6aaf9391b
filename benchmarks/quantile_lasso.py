"""The rolling quantile lasso on the `credit` panel, against R's rq.fit.lasso, and what it finds there."""

import shutil
import subprocess
import time

import numpy as np

from spillnet.models import QuantileVar
from spillnet.models.core.autoregression import lagged_design
from spillnet.models.core.uncertainty import why_none_stands_out
from spillnet.models.quantile_var.penalised import others_lags, quantile_penalty, relief_after
from spillnet.models.quantreg.lasso import LassoFits, rolling_lasso

from .common import scratch, table
from .solver import ROWS, credit_panel

TAIL = 0.95
PEER_STEP = 200  # R starts each fit from cold, so a few windows are a fair sample
# rq.fit.lasso's penalty rows cost λ/2 on either side, so it is given twice ours.
R_PROGRAM = """
suppressMessages(library(quantreg)); given <- as.numeric(commandArgs(TRUE))
read <- function(name) as.matrix(read.table(name))
x <- read("x"); y <- read("y"); penalties <- read("penalties"); starts <- read("starts"); tau <- given[2]
loss <- 0; seconds <- 0
for (fit in seq_len(nrow(y))) {
  a <- x[starts[fit] + seq_len(given[1]), ]; b <- y[fit, ]; lambda <- penalties[fit, ]; started <- proc.time()
  beta <- rq.fit.lasso(a, b, tau, lambda = 2 * lambda)$coefficients
  seconds <- seconds + sum((proc.time() - started)[1:2])
  r <- b - a %*% beta; loss <- loss + sum(r * (tau - (r < 0))) + sum(lambda * abs(beta))
}
cat(sprintf("%.9f %.15g", seconds / nrow(y), loss))"""


def with_r(x: np.ndarray, y: np.ndarray, quantile: float, penalties, centres, ours: LassoFits) -> tuple[float, float]:
    """Processor seconds for each fit, and the relative difference of the summed objectives."""
    starts = np.arange(0, len(ours.objectives), PEER_STEP)
    centres = np.broadcast_to(centres, ours.coefficients.shape)
    files = {
        "x": x,
        "y": np.vstack([y[w : w + ROWS].T - centres[w] @ x[w : w + ROWS].T for w in starts]),
        "penalties": np.vstack((np.broadcast_to(penalties, centres.shape) * ours.deviations[:, None])[starts]),
        "starts": np.repeat(starts, y.shape[1]),
    }
    files["penalties"][:, 0] = 0
    with scratch() as folder:
        for name, values in files.items():
            np.savetxt(folder / name, values)
        (folder / "fits.R").write_text(R_PROGRAM)
        printed = subprocess.check_output(["Rscript", "fits.R", str(ROWS), str(quantile)], cwd=folder, text=True)
    seconds, loss = map(float, printed.split())
    return seconds, loss / ours.objectives[starts].sum() - 1


def speeds(x: np.ndarray, y: np.ndarray) -> str:
    starts = np.arange(len(x) - ROWS + 1)
    rolling_lasso(x, y, 0.5, starts[:1], ROWS, 1.0)  # compile
    times = {}

    def timed(name: str, quantile: float, penalties, centres=0.0) -> LassoFits:
        started = time.process_time()
        fits = rolling_lasso(x, y, quantile, starts, ROWS, penalties, centres)
        seconds = (time.process_time() - started) / fits.objectives.size
        times[name] = [seconds, *with_r(x, y, quantile, penalties, centres, fits), fits.fell_back.sum()]
        return fits

    penalties = quantile_penalty(0.5, ROWS) * others_lags(x.shape[1], y.shape[1], 1)
    first = timed("The median", 0.5, penalties)
    median = timed("The median again", 0.5, penalties * relief_after(first, ROWS))
    timed(f"τ = {TAIL}", TAIL, quantile_penalty(TAIL, ROWS), median.coefficients)
    steps = np.array(list(times.values()))
    times["All three"] = [*steps[:, :2].sum(axis=0), steps[:, 2].max(), steps[:, 3].sum()]
    rows = [
        [name, f"{1e6 * ours:,.0f}", f"{1e6 * peer:,.0f}", f"{peer / ours:.0f}×", f"{gap:.0e}", f"{fallbacks:.0f}"]
        for name, (ours, peer, gap, fallbacks) in times.items()
    ]
    return table(
        ["Step", "spillnet", "R `rq.fit.lasso`", "Slower by", "R's objectives are above by", "Fallbacks"], rows
    )


def findings(model: QuantileVar) -> dict[str, str]:
    latest = model.rolling(TAIL, window=250, step=5)
    board = model.scoreboard(TAIL, window=250)
    network = model.fit(TAIL).network
    floor = model.noise_floor(TAIL)
    sent = network.nodes["to"]
    doubt = why_none_stands_out(
        model.uncertainty(TAIL).nodes["top_share"][sent.idxmax()], floor.leader_p_value(sent.max())
    )
    return {
        "Full sample's total": f"{network.total:.1f}",
        "Its floor, and p-value": f"{floor.p95:.1f}, {floor.p_value(network.total):.2f}",
        "Its top emitter": "none stands out" if doubt else sent.idxmax(),
        "Rolling total, on average": f"{latest.networks.total.mean():.1f}",
        "Explosive windows": f"{(latest.windows['spectral_radius'] > 1).mean():.0%}",
        "Pinball loss over a constant quantile's": f"{board.ratios['constant']:.3f}",
        "Over that without links": f"{board.ratios['no_links']:.3f}",
        "Exceeded": f"{board.exceedance_rate:.1%}",
        "Does the network help?": board.verdict,
    }


def main() -> None:
    series, factors = credit_panel()
    if shutil.which("Rscript"):
        print(speeds(lagged_design(series.to_numpy(), factors.to_numpy(), 1), series.to_numpy()[1:]), flush=True)
    else:
        print("Skipped R: it is absent (apt: r-cran-quantreg).")
    plain, lasso = (findings(QuantileVar(series, factors, penalty=penalty)) for penalty in ("none", "lasso"))
    print(
        "",
        table([f"`credit` at τ = {TAIL}", "The paper's", "Lasso"], [[key, plain[key], lasso[key]] for key in plain]),
        sep="\n",
    )


if __name__ == "__main__":
    main()
