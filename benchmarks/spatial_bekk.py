"""The spatial BEKK: `python -m benchmarks.spatial_bekk`.

Add --large for 20 countries and --study for the whole flow. --fat-tails compares the two likelihoods instead.
"""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from spillnet.models.spatial_bekk import Exposures, SpatialBekk, simulate_spatial_bekk
from spillnet.models.spatial_bekk.estimation import Search
from spillnet.models.spatial_bekk.identification import identify
from spillnet.models.spatial_bekk.likelihood import Likelihood
from spillnet.models.spatial_bekk.parameters import Parameters
from spillnet.models.spatial_bekk.settings import DEFAULT
from spillnet.models.worlds.markets import WORLDS
from spillnet.models.worlds.spatial_bekk import planted_market

from .calibration.cells import FIRST_SEED
from .common import CONFIG, DATA, panel, run_spillnet, scratch, table

COUNTRIES = ["DE", "IT", "FR", "IE", "ES", "PT"]
CONSTRAINTS = ("unconstrained", "redistribution", "frobenius")
QUARTER = "2016-Q2"
_STEP = 1e-5  # in standard errors, where forward differences are most accurate
_Result = TypeVar("_Result")


def real_inputs(normalise: str = "total") -> tuple[pd.DataFrame, Exposures]:
    changes = 100 * np.log(panel("sovereign_cds")[COUNTRIES]).diff().loc["2008-10-09":"2016-12-30"]
    claims = pd.read_csv(DATA / "panels" / "bis_claims.csv")
    return changes, Exposures.from_claims(claims, COUNTRIES, normalise=normalise)


def simulated_inputs(n: int) -> tuple[pd.DataFrame, Exposures]:
    """The real study's days, since fewer than 12 countries have both CDS and claims throughout."""
    random, days, names = (
        np.random.default_rng(n),
        pd.bdate_range("2008-10-09", "2016-12-30"),
        list(map(str, range(n))),
    )
    quarters = days.to_period("Q").unique()
    shares = random.uniform(0, 0.6 / n, (n, n)) * np.exp(random.normal(0, 0.08, (len(quarters), n, n)).cumsum(axis=0))
    matrices = {quarter: pd.DataFrame(share, names, names) for quarter, share in zip(quarters, shares, strict=True)}
    coefficients = pd.DataFrame(
        random.normal([0.25, 0, 0, 0.94, 0, 0], [0.02, 0.2, 0.2, 0.005, 0.03, 0.03], (n, 6)),
        names,
        ["a0", "a_left", "a_right", "b0", "b_left", "b_right"],
    )
    innovations = pd.DataFrame(random.standard_t(8, (len(days), n)) * 0.75**0.5, days, names)
    exposures = Exposures.from_matrices(matrices)
    return simulate_spatial_bekk(coefficients, 0.2 + 0.3 * np.eye(n), exposures, innovations), exposures


class _Differenced(Search):
    """The same likelihood, optimiser, coordinates and starts. Only the gradient differs."""

    def _loss_and_slope(self, vector, directions):
        loss = self.likelihood.loss(vector)
        moved = np.array([self.likelihood.loss(vector + _STEP * direction) for direction in directions.T])
        return loss, (moved - loss) / _STEP if np.isfinite(loss) else moved


class _DifferencedBekk(SpatialBekk):
    def _search(self, sample):
        return _Differenced(**vars(super()._search(sample)))


def plain_scipy(model: SpatialBekk) -> float:
    """The same likelihood with no derivative of ours at all: the diagonal model, and the bilateral from there."""
    sample = model._sample
    likelihood, coefficients = Likelihood(sample), np.zeros((2, 3, len(COUNTRIES)))
    coefficients[:, 0] = np.sqrt([[0.06], [0.91]])
    vector = Parameters(np.linalg.cholesky(0.03 * sample.covariance), coefficients).vector
    for specification in ("diagonal", "bilateral"):
        basis = identify(sample.weights, specification).basis
        with np.errstate(all="ignore"):
            found = minimize(
                lambda free, basis=basis: likelihood.loss(basis @ free) / len(sample.shocks), vector @ basis
            )
        vector = basis @ found.x
    return -likelihood.loss(vector)


def timed(work: Callable[[], _Result]) -> tuple[_Result, float]:
    started = time.process_time()
    return work(), time.process_time() - started


def against_finite_differences() -> str:
    inputs, rows = real_inputs(), []

    def fit(model: type[SpatialBekk], restarts: int) -> float:
        return model(*inputs, restarts=restarts).fit(one_sided=False).log_likelihood

    peers = {
        "our optimiser, default restarts": (DEFAULT.restarts, lambda: fit(_DifferencedBekk, DEFAULT.restarts)),
        "SciPy's BFGS, no restarts": (0, lambda: plain_scipy(SpatialBekk(*inputs))),
    }
    for name, (restarts, peer) in peers.items():
        runs = [timed(lambda restarts=restarts: fit(SpatialBekk, restarts)) for _ in range(3)]
        (ours, fast), (theirs, slow) = min(runs, key=lambda run: run[1]), timed(peer)
        rows.append((name, f"{slow:.1f}", f"{fast:.2f}", f"{slow / fast:.0f}×", f"{theirs:,.3f} / {ours:,.3f}"))
    return table(
        ["finite differences with", "CPU s", "ours, same starts", "ratio (target 15)", "log-likelihoods"], rows
    )


def at_size(n: int) -> list[str]:
    model = SpatialBekk(*(real_inputs() if n == len(COUNTRIES) else simulated_inputs(n)))
    SpatialBekk(*real_inputs(), restarts=0).counterfactual(QUARTER, draws=1).optimal()  # loads kernels and libraries
    quarter, fitting = timed(lambda: model.counterfactual(QUARTER, level=None))
    cells = [f"{fitting:.1f}", f"{timed(lambda: quarter.fit.stationarity)[1]:.1f}", f"{timed(quarter.zeroed)[1]:.1f}"]
    for constraint in CONSTRAINTS:
        scenario, seconds = timed(lambda constraint=constraint: quarter.optimal(constraint))
        cells.append(f"{seconds:.1f}" + ("" if scenario.converged else " (not converged)"))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return [f"{n}, {'real' if n == len(COUNTRIES) else 'simulated'}", *cells, f"{peak / 1e9:.2f}"]


def recovered(likelihood: str, seed: int) -> dict[str, float]:
    changes, exposures, truth = planted_market(WORLDS["fat and skewed tails"], 1000, 4, seed, strength=1.0)
    model = SpatialBekk(changes, exposures, likelihood=likelihood, restarts=0)
    quarter = model.counterfactual(changes.index[-1].to_period("Q") + 1, level=None)
    true, baseline = quarter._outlook_of([truth]), quarter.baseline.to_numpy()
    errors = (quarter.fit.coefficients - truth.coefficients.reshape(6, -1).T).abs()
    zeroed, best = quarter.zeroed(), quarter.optimal()
    true_zeroed, true_best = (
        100 * np.expm1(true.log_change(s.weights.to_numpy(), baseline)[0]) for s in (zeroed, best)
    )
    moves = (
        (best.weights.to_numpy() - baseline).ravel(),
        (quarter._choices.best(true, "frobenius")[0] - baseline).ravel(),
    )
    return {
        "Error of `a0` and `b0`": errors[["a0", "b0"]].mean(axis=None),
        "Error of the network coefficients": errors.filter(like="_").mean(axis=None),
        "Error of zeroing's forecast change, points": abs(zeroed.forecast_change - true_zeroed),
        "Error of the Frobenius optimum's forecast change, points": abs(best.forecast_change - true_best),
        "Correlation of its moves with the true optimum's": np.corrcoef(*moves)[0, 1],
    }


def steadiness(likelihood: str) -> dict[str, float]:
    model = SpatialBekk(*real_inputs(), likelihood=likelihood, restarts=1)
    quarters = [model.counterfactual(own, level=None) for own in pd.period_range("2015Q3", "2016Q4", freq="Q")]
    best = [quarter.optimal() for quarter in quarters]
    moves = [(own.weights - quarter.baseline).to_numpy().ravel() for own, quarter in zip(best, quarters, strict=True)]
    board = model.scoreboard()
    return {
        "Real: correlation of one quarter's moves with the next's": np.median(np.diag(np.corrcoef(moves), 1)),
        "Real: what a refit does to the replayed change, points": np.nanmedian(
            [abs(own.refitted_proxy_change - own.proxy_change) for own in best]
        ),
        "Real: forecast loss over that without links": board.ratios["no_links"],
        "Real: forecast loss over a constant's": board.ratios["constant"],
    }


def fat_tails(runs: int = 30) -> str:
    """Medians, over simulated samples of 4 series and 1,000 days, and over the real study's last six quarters."""
    columns = {}
    for likelihood in ("gaussian", "student_t"):
        simulated = pd.DataFrame([recovered(likelihood, FIRST_SEED + run) for run in range(runs)])
        columns[likelihood] = simulated.median().to_dict() | steadiness(likelihood)
    return table(["", *columns], pd.DataFrame(columns).map("{:.3g}".format).reset_index().to_numpy().tolist())


def main(arguments: list[str]) -> None:
    if arguments[:1] == ["--size"]:
        print(json.dumps(at_size(int(arguments[1]))))
        return
    if "--fat-tails" in arguments:
        print(fat_tails())
        return
    print(against_finite_differences(), end="\n\n", flush=True)
    sizes = (6, 12, 20) if "--large" in arguments else (6, 12)
    commands = ([sys.executable, "-m", __spec__.name, "--size", str(n)] for n in sizes)  # each has its own peak memory
    rows = [json.loads(subprocess.check_output(command)) for command in commands]
    print(f"CPU seconds for {QUARTER} (target 60 for each counterfactual, with its constancy test):\n")
    print(table(["countries", "fit", "stationarity", "zeroed", *CONSTRAINTS, "peak GB (target 2)"], rows))
    if "--study" in arguments:
        with scratch() as folder:
            cost = run_spillnet("refresh", "-w", folder, "--config", CONFIG, "--study", "exposures")
        print(f"\nThe study `exposures`, through the whole flow: {cost.seconds:.0f} s and {cost.gigabytes:.2f} GB.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(sys.argv[1:])
