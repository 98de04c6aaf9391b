"""Section 4.1's choice of model: one-step errors and information criteria of rival specifications."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.autoregression import lagged_design
from ..core.errors import InputError, OptionError
from ..core.screening import screen, screen_factors
from ..core.windows import runs_of_equal
from .estimation import Regressions, Sample, regress

SCORES = ("squared_error", "aic", "bic", "log_likelihood", "rank")
MOST_VECM_SERIES = 12  # Johansen's critical values end here
_BATCH = 128


@dataclass(frozen=True)
class Candidate:
    family: str  # VAR, VARX or VECM
    lags: int
    window: int

    @property
    def name(self) -> str:
        return f"{self.family}({self.lags}), window {self.window}"


@dataclass(frozen=True)
class SpecificationChoice:
    """`scores` has a row per date and candidate: squared_error, aic, bic, log_likelihood and a VECM's rank."""

    scores: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """Each candidate's means over the dates that all of them have, the lowest `mse` first."""
        counts = self.scores.groupby("date")["candidate"].transform("size")
        common = self.scores[counts == self.scores["candidate"].nunique()]
        means = common.groupby("candidate")[list(SCORES)].mean().rename(columns={"squared_error": "mse"})
        return means.sort_values("mse", kind="stable")


def candidates(
    lags: Sequence[int], windows: Sequence[int], base: Candidate, k: int, exogenous: int, *, vecm: bool
) -> list[Candidate]:
    """A VAR for each order and window, and VARX and VECM beside the base VAR."""
    if any(not isinstance(number, int | np.integer) or number < 1 for number in (*lags, *windows)):
        raise OptionError(f"The lags and windows to compare must be positive whole numbers, not {lags} and {windows}.")
    if vecm and k > MOST_VECM_SERIES:
        raise OptionError(f"Johansen's test covers {MOST_VECM_SERIES} series, and there are {k}. Turn vecm off.")
    orders, sizes = sorted({*lags, base.lags}), sorted({*windows, base.window})
    found = [Candidate("VAR", order, size) for size in sizes for order in orders]
    found += [Candidate("VARX", base.lags, base.window)] if exogenous else []
    found += [Candidate("VECM", base.lags, base.window)] if vecm else []
    for candidate in found:
        extra = {"VAR": 0, "VARX": exogenous, "VECM": k}[candidate.family]
        if candidate.window < (needed := orders[-1] + 1 + k * candidate.lags + extra + k):
            raise OptionError(
                f"The specification {candidate.name} needs a window of at least {needed} for {k} series. "
                "Compare longer windows or fewer lags."
            )
    return found


def check_history(rivals: Sequence[Candidate], rows: int) -> None:
    if rows <= (longest := max(candidate.window for candidate in rivals)):
        raise InputError(
            f"Comparing a window of {longest} needs at least {longest + 1} observations, and there are {rows}. "
            "Compare shorter windows or start earlier."
        )


def scores(sample: Sample, exogenous: Floats, rivals: Sequence[Candidate], targets: Ints) -> Floats:
    """(targets, rivals, SCORES) of forecasts of rows `targets` from the windows that end a row before.

    All rivals have the same series, and those with one window the same rows, so that they can be compared.
    """
    found = np.full((len(targets), len(rivals), len(SCORES)), np.nan)
    span, lost = max(rival.window for rival in rivals) + 1, max(rival.lags for rival in rivals)
    k = sample.series.shape[1]
    for first in range(0, len(targets), _BATCH):
        batch = targets[first : first + _BATCH]
        rows = slice(batch[0] - span + 1, batch[-1] + 1)
        ends = batch - rows.start
        # The screening of the longest window would miss a series that is dead in a shorter one.
        screens = (
            screen(sample.quoted[rows], sample.names, ends, size, dead_after=sample.dead_after).active
            for size in {rival.window + 1 for rival in rivals}
        )
        active = np.column_stack([np.all(list(screens), axis=0), screen_factors(exogenous[rows], ends, span).active])
        for run in runs_of_equal(active):
            series = sample.series[rows][:, active[run.start, :k]]
            drivers = exogenous[rows][:, active[run.start, k:]]
            for position, rival in enumerate(rivals if series.shape[1] > 1 else []):
                size = rival.window - lost
                for part, values in _rival_scores(rival, series, drivers, ends[run], size):
                    found[first + run.start :][part, position] = values
    return found


def _rival_scores(
    rival: Candidate, series: Floats, drivers: Floats, targets: Ints, size: int
) -> Iterator[tuple[slice, Floats]]:
    # VARX takes yesterday's drivers: today's are not known when the forecast is made.
    lagged = np.roll(drivers, 1, axis=0) if rival.family == "VARX" else drivers[:, :0]
    design, responses = lagged_design(series, lagged, rival.lags), series[rival.lags :]
    if rival.family != "VECM":
        for part, fits in regress(design, responses, targets - rival.lags - size, size):
            yield part, _scored(fits, np.nan)
        return
    for w, target in enumerate(targets):
        rows = slice(target - rival.lags - size, target - rival.lags + 1)
        changes = series[rows.start : target]
        # Any level to start from gives the same fit, since the constant absorbs it.
        levels = np.cumulative_sum(changes / changes.std(axis=0), axis=0, include_initial=True)
        try:
            relations = cointegrating_relations(levels, rival.lags)
        except np.linalg.LinAlgError:
            continue
        extended = np.column_stack([design[rows], levels[rival.lags :] @ relations])
        _, fits = next(regress(extended, responses[rows], np.zeros(1, dtype=np.int64), size))
        yield slice(w, w + 1), _scored(fits, relations.shape[1])


def cointegrating_relations(levels: Floats, lags: int) -> Floats:
    """(series, rank) vectors, with the rank from Johansen's trace test at 5%."""
    from statsmodels.tsa.vector_ar.vecm import coint_johansen

    test = coint_johansen(levels, 0, lags)
    rank = int(np.argmax(np.append(test.lr1.real < test.cvt[:, 1], True)))
    return np.asarray(test.evec[:, :rank].real)


def _scored(fits: Regressions, rank: float) -> Floats:
    n, p, k = fits.size, fits.regressors, fits.coefficients.shape[1]
    following = fits.matrix[fits.starts + n]
    errors = following[:, p:] - np.einsum("wij,wj->wi", fits.coefficients[:, :, fits.keep], following[:, :p])
    with np.errstate(divide="ignore"):
        log_determinant = 2 * np.log(np.diagonal(fits.root, axis1=1, axis2=2)).sum(axis=1)
    parameters = k * p + (0 if np.isnan(rank) else rank * (k - rank))
    values = np.column_stack(
        [
            (errors**2).mean(axis=1),
            log_determinant + 2 * parameters / n,
            log_determinant + np.log(n) * parameters / n,
            -n / 2 * (log_determinant + k * (1 + np.log(2 * np.pi))),
            np.full(len(errors), rank),
        ]
    )
    values[fits.singular(needs_full_rank=True)] = np.nan
    return values
