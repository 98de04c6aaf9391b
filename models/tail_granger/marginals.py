"""What is done to each series alone before pairs are tested: screening, then CAViaR or GARCH."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..caviar.estimation import Estimate, coefficient_p_values, estimate
from ..caviar.specifications import Specification
from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.losses import TAILS
from ..core.screening import screen
from .garch import GarchEstimator, garch_filtered

OUT_OF_SAMPLE_TESTS = ("dq_out", "kupiec", "christoffersen")


def reasons_to_leave(window: Floats, names: Sequence[str], fewest: int, dead_after: int, live: bool) -> list[str]:
    """Why each column is out of the window, or "". One that entered part-way stays; with `live`, one that left goes."""
    present = np.isfinite(window)
    reasons = np.full(len(names), "", dtype=object)
    for column, count in enumerate(present.sum(axis=0)):
        if count == 0 or (live and not present[-1, column]):
            reasons[column] = "absent: no value on the window's last day"
        elif count < fewest:
            reasons[column] = f"too few observations: {count} of the {fewest} needed"
    left = np.flatnonzero(reasons == "")
    for rows in {present[:, column].tobytes(): present[:, column] for column in left}.values():
        values, length = window[rows][:, left], int(rows.sum())
        labels, last = [names[column] for column in left.tolist()], np.array([length - 1])
        found = screen(values, labels, last, length, dead_after=dead_after, combinations=False).reasons[0]
        own = (present[:, left] == rows[:, None]).all(axis=0)
        reasons[left[own]] = found[own]
    return list(reasons)


@dataclass(frozen=True)
class Marginals:
    specification: Specification
    garch: GarchEstimator
    holdout: int

    def signals(self, history: Floats, length: int, quantile: float | None) -> tuple[Floats, list[Estimate]]:
        """The last `length` rows as (length, 2) hits, with each tail's fit, or at the mean as (length, 1).

        CAViaR uses the whole history and GARCH the window. Raises InputError if the series must leave.
        """
        rows = np.flatnonzero(np.isfinite(history[-length:]))
        y = history[np.isfinite(history)]
        signals = np.full((length, 1 if quantile is None else 2), np.nan)
        if np.ptp(y[-len(rows) :]) == 0:
            raise InputError("constant")
        if quantile is None:
            signals[rows, 0] = garch_filtered(y[-len(rows) :], self.garch)
            return signals, []
        fits = [estimate(sign * y, quantile, self.specification) for sign in (1, -1)]
        for position, fit in enumerate(fits):
            signals[rows, position] = fit.hits[-len(rows) :]
            if not signals[rows, position].any():
                raise InputError(f"no hits in its {TAILS[position]} tail")
        return signals, fits

    def describe(self, fit: Estimate) -> dict[str, float]:
        """Parameters and backtests. Out of sample, an earlier fit forecasts the last observations."""
        errors, dq_in = fit.inference()
        names = fit.specification.parameters
        held = min(self.holdout, len(fit.y) // 3)
        row: dict[str, float] = {}
        for end, values in (("", fit.beta), ("_se", errors), ("_p", coefficient_p_values(fit.beta, errors))):
            row |= {name + end: value for name, value in zip(names, values, strict=True)}
        row |= {"observations": len(fit.y), "objective": fit.objective, "forecast": fit.path[-1]}
        row |= {"hit_rate_in": fit.hits.mean(), "dq_in": dq_in.statistic, "dq_in_p": dq_in.p_value}
        row |= dict.fromkeys(["hit_rate", *(test + end for test in OUT_OF_SAMPLE_TESTS for end in ("", "_p"))], np.nan)
        if held:
            with suppress(InputError):  # it moved only within the held-out part
                tests = estimate(fit.y[:-held], fit.quantile, fit.specification).backtest(fit.y[-held:])
                row["hit_rate"] = tests.hit_rate
                for name, test in zip(OUT_OF_SAMPLE_TESTS, (tests.dq, tests.kupiec, tests.christoffersen), strict=True):
                    row[name], row[f"{name}_p"] = test
        return row
