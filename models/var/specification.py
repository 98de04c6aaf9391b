"""Section 4.1's choice of model: one-step errors and information criteria of rival specifications."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.autoregression import lagged_design
from ..core.errors import InputError, OptionError
from ..core.screening import exclusions, screen, screen_factors
from ..core.summary import Result, Summary, left_out_of_windows
from ..core.windows import Windows, runs_of_equal
from ..names import SIGNIFICANCE
from .estimation import Regressions, Sample
from .fits import Fits
from .joint import JOINT_TEST, joint_test
from .penalised import SPARE_ROWS

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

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
class SpecificationChoice(Result):
    """How well rival specifications forecast and fit (Buse and Schienle, section 4.1).

    Attributes
    ----------
    scores : pandas.DataFrame
        A row per date and candidate: squared_error, aic, bic, log_likelihood and a VECM's rank.
    exogenous_tests : pandas.DataFrame
        A row per date, VARX candidate and node: the F `statistic` for all exogenous series in that equation, a
        `p_value` that allows for changing volatility, and the F law's `textbook_p_value`, which does not.
    excluded : pandas.DataFrame
        The date, series and reason of all that was left out. A VARX has no score where an exogenous series is absent.
    warnings : tuple of str
        What the checks on the data found.
    """

    scores: pd.DataFrame
    exogenous_tests: pd.DataFrame = field(default_factory=pd.DataFrame)
    excluded: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["date", "series", "reason"]))
    warnings: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """Each candidate's means over the dates that all of them have, the lowest `mse` first."""
        counts = self.scores.groupby("date")["candidate"].transform("size")
        common = self.scores[counts == self.scores["candidate"].nunique()]
        means = common.groupby("candidate")[list(SCORES)].mean().rename(columns={"squared_error": "mse"})
        return means.sort_values("mse", kind="stable")

    def summary(self) -> Summary:
        tables = {"Means over the dates that all candidates have. The ranking is not tested": self.table}
        if len(self.exogenous_tests):
            tests = self.exogenous_tests
            shares = (100.0 * (tests["p_value"] <= SIGNIFICANCE)).groupby([tests["node"], tests["candidate"]]).mean()
            tables["Percent of windows in which the exogenous series matter, at 5%"] = shares.unstack()
        facts = {"Dates": self.scores["date"].nunique(), "Candidates": self.scores["candidate"].nunique()}
        return Summary("Rival specifications", facts, tables, [*self.warnings, *left_out_of_windows(self.excluded)])

    def _figure(self) -> "Figure":
        from ..plotting.charts import bars

        return bars(self.table[["mse"]], "mean squared one-step error")


def candidates(
    lags: Sequence[int],
    windows: Sequence[int],
    own_lags: Sequence[int],
    window: int,
    k: int,
    exogenous: int,
    *,
    vecm: bool,
    penalised: bool,
) -> list[Candidate]:
    """A VAR for each order and window, and a VARX and a VECM for each order that the model itself may have."""
    if any(not isinstance(number, int | np.integer) or number < 1 for number in (*lags, *windows)):
        raise OptionError(f"The lags and windows to compare must be positive whole numbers, not {lags} and {windows}.")
    if vecm and k > MOST_VECM_SERIES:
        raise OptionError(f"Johansen's test covers {MOST_VECM_SERIES} series, and there are {k}. Turn vecm off.")
    extras = {"VAR": 0, "VARX": exogenous, "VECM": k}
    sizes = sorted({*windows, window})

    def up_to(highest: int) -> list[Candidate]:
        own = [order for order in own_lags if order <= highest]
        found = [Candidate("VAR", order, size) for size in sizes for order in sorted({*lags, *own})]
        families = ["VARX"] * bool(exogenous) + ["VECM"] * vecm
        return found + [Candidate(family, order, window) for family in families for order in own]

    # "bic" skips the orders that a window is too short for, and so does this.
    for highest in sorted(own_lags, reverse=True):
        found = up_to(highest)
        lost = max(own.lags for own in found)
        needs = {own: lost + 1 + k * own.lags + extras[own.family] + k for own in found}
        if penalised:
            needs = {own: lost + 1 + own.lags + extras[own.family] + SPARE_ROWS for own in found}
        short = [own for own in found if own.window < needs[own]]
        if not short:
            return found
    raise OptionError(
        f"The specification {short[0].name} needs a window of at least {needs[short[0]]} for {k} series. "
        "Compare longer windows or fewer lags."
    )


def check_history(rivals: Sequence[Candidate], rows: int) -> None:
    if rows <= (longest := max(candidate.window for candidate in rivals)):
        raise InputError(
            f"Comparing a window of {longest} needs at least {longest + 1} observations, and there are {rows}. "
            "Compare shorter windows or start earlier."
        )


def compare(
    sample: Sample, names: pd.Index, exogenous: pd.DataFrame, rivals: Sequence[Candidate], targets: Windows
) -> SpecificationChoice:
    """Forecasts of the targets' last rows, from the windows that end a row before.

    All rivals have the same series, and those with one window the same rows, so that they can be compared.
    """
    k = len(names)
    found = np.full((len(targets), len(rivals), len(SCORES)), np.nan)
    tests = np.full((len(targets), len(rivals), k, len(JOINT_TEST)), np.nan)
    reasons = np.full((len(targets), k + exogenous.shape[1]), "", dtype=object)
    span = max(rival.window for rival in rivals) + 1
    lost = max(rival.lags for rival in rivals)
    for first in range(0, len(targets), _BATCH):
        batch = slice(first, first + _BATCH)
        rows = slice(targets.ends[first] - span + 1, targets.ends[batch][-1] + 1)
        ends = targets.ends[batch] - rows.start
        drivers = exogenous.to_numpy(dtype=float)[rows]
        reasons[batch] = _screened(sample, rows, drivers, rivals, ends)
        absent = np.strings.startswith(reasons[batch, k:].astype(str), "absent").any(axis=1)
        active = reasons[batch] == ""
        active[absent, k:] = False  # without one of its series, the VARX would be another model under the same name
        for run in runs_of_equal(active):
            members = np.flatnonzero(active[run.start, :k])
            series = sample.series[rows][:, members]
            usable = drivers[:, active[run.start, k:]]
            for position, rival in enumerate(rivals if len(members) > 1 else []):
                for part, fits, rank in _fits(sample, rival, series, usable, ends[run], rival.window - lost):
                    found[batch][run][part, position] = _scored(fits, rank)
                    if rival.family == "VARX" and isinstance(fits, Regressions):
                        tests[batch][run][part, position, members] = joint_test(fits, usable.shape[1])
    labels = {"date": targets.dates, "candidate": [rival.name for rival in rivals]}
    return SpecificationChoice(
        _long(found, labels, SCORES),
        _long(tests, labels | {"node": names}, JOINT_TEST),
        exclusions(reasons, targets.dates, [*sample.names[:k], *map(str, exogenous.columns)]),
    )


def _screened(sample: Sample, rows: slice, drivers: Floats, rivals: Sequence[Candidate], ends: Ints) -> np.ndarray:
    """(targets, series and drivers) reasons for leaving out."""
    k = sample.series.shape[1]
    reasons = np.full((len(ends), k + drivers.shape[1]), "", dtype=object)
    # The screening of the longest window would miss a series that is dead in a shorter one.
    for size in sorted({rival.window + 1 for rival in rivals}):
        own = screen(sample.quoted[rows], sample.names, ends, size, dead_after=sample.dead_after).reasons
        reasons[:, :k] = np.where(own == "", reasons[:, :k], own)
    for size in {rival.window for rival in rivals if rival.family == "VARX"}:
        reasons[:, k:] = screen_factors(drivers, ends - 1, size).reasons
    return reasons


def _long(values: Floats, labels: dict[str, Any], columns: Sequence[str]) -> pd.DataFrame:
    index = pd.MultiIndex.from_product(list(labels.values()), names=list(labels))
    table = pd.DataFrame(values.reshape(-1, len(columns)), index=index, columns=list(columns))
    return table.dropna(subset=columns[0]).reset_index()


def _fits(
    sample: Sample, rival: Candidate, series: Floats, drivers: Floats, targets: Ints, size: int
) -> Iterator[tuple[slice, Fits, float]]:
    """Runs of targets, their fits and a VECM's rank."""
    if rival.family == "VARX" and drivers.shape[1] == 0:
        return
    # VARX takes yesterday's drivers: today's are not known when the forecast is made.
    lagged = np.roll(drivers, 1, axis=0) if rival.family == "VARX" else drivers[:, :0]
    design = lagged_design(series, lagged, rival.lags)
    responses = series[rival.lags :]
    if rival.family != "VECM":
        for part, fits in sample.regress(design, responses, targets - rival.lags - size, size, rival.lags):
            yield part, fits, np.nan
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
        extended = np.column_stack([design[rows, :1], levels[rival.lags :] @ relations, design[rows, 1:]])
        _, fits = next(sample.regress(extended, responses[rows], np.zeros(1, dtype=np.int64), size, rival.lags))
        yield slice(w, w + 1), fits, relations.shape[1]


def cointegrating_relations(levels: Floats, lags: int) -> Floats:
    """(series, rank) vectors, with the rank from Johansen's trace test at 5%."""
    from statsmodels.tsa.vector_ar.vecm import coint_johansen

    test = coint_johansen(levels, 0, lags)
    rank = int(np.argmax(np.append(test.lr1.real < test.cvt[:, 1], True)))
    return np.asarray(test.evec[:, :rank].real)


def _scored(fits: Fits, rank: float) -> Floats:
    n = fits.size
    p = fits.regressors
    k = fits.coefficients.shape[1]
    following = fits.matrix[fits.starts + n]
    errors = following[:, p:] - np.einsum("wij,wj->wi", fits.coefficients[:, :, fits.keep], following[:, :p])
    with np.errstate(divide="ignore"):
        log_determinant = 2 * np.log(np.diagonal(fits.root, axis1=1, axis2=2)).sum(axis=1)
    least_squares = isinstance(fits, Regressions)
    parameters = k * p if least_squares else np.count_nonzero(fits.coefficients, axis=(1, 2))
    parameters = parameters + (0 if np.isnan(rank) else rank * (k - rank))
    values = np.column_stack(
        [
            (errors**2).mean(axis=1),
            log_determinant + 2 * parameters / n,
            log_determinant + np.log(n) * parameters / n,
            -n / 2 * (log_determinant + k * (1 + np.log(2 * np.pi))),
            np.full(len(errors), rank),
        ]
    )
    # With more series than rows, a penalised fit has a forecast but no likelihood.
    values[fits.singular(needs_full_rank=True), 1:4] = np.nan
    values[fits.singular(needs_full_rank=least_squares)] = np.nan
    return values
