"""The spatial BEKK: `python -m benchmarks.spatial_bekk`.

Add --large for 20 countries and --study for the whole flow. --false-alarms measures the tests' size instead.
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
from spillnet.models.spatial_bekk.model import RESTARTS
from spillnet.models.spatial_bekk.parameters import Parameters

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


def simulated_inputs(n: int, seed: int = 0, *, spread: float = 1, freedom: int = 8) -> tuple[pd.DataFrame, Exposures]:
    """The real study's days, since fewer than 12 countries have both CDS and claims throughout."""
    random, days, names = (
        np.random.default_rng(n + seed),
        pd.bdate_range("2008-10-09", "2016-12-30"),
        list(map(str, range(n))),
    )
    quarters = days.to_period("Q").unique()
    shares = random.uniform(0, 0.6 / n, (n, n)) * np.exp(random.normal(0, 0.08, (len(quarters), n, n)).cumsum(axis=0))
    matrices = {quarter: pd.DataFrame(share, names, names) for quarter, share in zip(quarters, shares, strict=True)}
    coefficients = pd.DataFrame(
        random.normal([0.25, 0, 0, 0.94, 0, 0], spread * np.array([0.02, 0.2, 0.2, 0.005, 0.03, 0.03]), (n, 6)),
        names,
        ["a0", "a_left", "a_right", "b0", "b_left", "b_right"],
    )
    innovations = pd.DataFrame(random.standard_t(freedom, (len(days), n)) * (1 - 2 / freedom) ** 0.5, days, names)
    exposures = Exposures.from_matrices(matrices)
    return simulate_spatial_bekk(coefficients, 0.2 + 0.3 * np.eye(n), exposures, innovations), exposures


class _Differenced(Search):
    """The same likelihood, optimiser, coordinates and starts. Only the gradient differs."""

    def _loss_and_slope(self, vector, directions):
        loss = self.likelihood.loss(vector)
        moved = np.array([self.likelihood.loss(vector + _STEP * direction) for direction in directions.T])
        return loss, (moved - loss) / _STEP if np.isfinite(loss) else moved


class _DifferencedBekk(SpatialBekk):
    def _search(self):
        return _Differenced(**vars(super()._search()))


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
        "our optimiser, default restarts": (RESTARTS, lambda: fit(_DifferencedBekk, RESTARTS)),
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
    quarter, fitting = timed(lambda: model.counterfactual(QUARTER))
    cells = [f"{fitting:.1f}", f"{timed(lambda: quarter.fit.stationarity)[1]:.1f}", f"{timed(quarter.zeroed)[1]:.1f}"]
    for constraint in CONSTRAINTS:
        scenario, seconds = timed(lambda constraint=constraint: quarter.optimal(constraint))
        cells.append(f"{seconds:.1f}" + ("" if scenario.converged else " (not converged)"))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return [f"{n}, {'real' if n == len(COUNTRIES) else 'simulated'}", *cells, f"{peak / 1e9:.2f}"]


def false_alarms(samples: int = 100) -> str:
    counts = {}
    for shocks, freedom in (("normal", 10**6), ("t(5)", 5)):
        models = (SpatialBekk(*simulated_inputs(6, s, spread=0, freedom=freedom), restarts=0) for s in range(samples))
        counts[shocks] = sum(model.fit(one_sided=False).tests["p_value"] < 0.05 for model in models)
    rows = pd.DataFrame(counts).reset_index().to_numpy().tolist()
    return table([f"rejections at 5% in {samples} samples with no network", *counts], rows)


def main(arguments: list[str]) -> None:
    if arguments[:1] == ["--size"]:
        print(json.dumps(at_size(int(arguments[1]))))
        return
    if "--false-alarms" in arguments:
        print(false_alarms())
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
