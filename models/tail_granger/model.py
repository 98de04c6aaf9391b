"""Granger-causality networks on DataFrames."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from ..caviar.estimation import Estimate
from ..caviar.specifications import SpecificationName, specification_named
from ..core.arrays import Floats, Ints
from ..core.errors import InputError, OptionError
from ..core.frames import checked_frame
from ..core.screening import DEAD_AFTER
from ..core.windows import Step, window_ends
from .causality import significant
from .garch import GarchEstimator
from .layers import TAILS, PairTests, Tail, bipartite_layers, own_layers
from .marginals import Marginals, reasons_to_leave
from .results import GrangerNetwork, RollingTailGrangerFit, TailGrangerFit, share_of_links

SHORTEST = 50  # observations: the least for a window, and for a series within it
SHORTEST_HOLDOUT = 20


@dataclass(frozen=True)
class _Window:
    signals: Floats  # (rows, 2, series) hits, or (rows, 1, series) filtered values; NaN for those left out
    senders: Ints  # the columns of `series` that take part
    receivers: Ints  # those of `bonds`, or the senders again
    estimates: dict[int, list[Estimate]]
    excluded: dict[str, str]
    fewest: int
    usable: bool


class TailGranger:
    """Networks from `series` (returns) to `bonds` (yield changes) and back, or among `series` alone.

    A quantile is the probability of each tail, and `None` gives the network in the mean. Series may
    start late and end early. `series_loss` and `bond_loss` say in which tail each loses value.
    """

    def __init__(
        self,
        series: pd.DataFrame,
        bonds: pd.DataFrame | None = None,
        *,
        specification: SpecificationName = "asymmetric_slope",
        bandwidth: float = 5.0,
        significance: float = 0.05,
        fdr: bool = False,
        min_observations: int = 100,
        holdout: int = 125,
        series_loss: Tail = "lower",
        bond_loss: Tail = "upper",
        garch: GarchEstimator = "compiled",
        dead_after: int = DEAD_AFTER,
    ) -> None:
        for valid, rule in (
            (1 < bandwidth < np.inf, "bandwidth must be above 1: the kernel is zero at every lag otherwise."),
            (0 < significance < 1, "significance must be between 0 and 1. Write 5% as 0.05."),
            (min_observations >= SHORTEST, f"min_observations must be at least {SHORTEST}."),
            (holdout == 0 or holdout >= SHORTEST_HOLDOUT, f"holdout must be 0, or at least {SHORTEST_HOLDOUT}."),
            ({series_loss, bond_loss} <= set(TAILS), 'series_loss and bond_loss must be "lower" or "upper".'),
            (garch in ("compiled", "arch"), 'garch must be "compiled" or "arch".'),
        ):
            if not valid:
                raise OptionError(rule)
        data = checked_frame(series, "series", least_columns=2 if bonds is None else 1)
        self._count = data.shape[1]
        if bonds is not None:
            data = _joined(data, checked_frame(bonds, "bonds", least_columns=1))
        self._index, self._names, self._values = data.index, data.columns, data.to_numpy()
        layers = own_layers() if bonds is None else bipartite_layers(series_loss, bond_loss)
        self._tests = PairTests(layers, bonds is not None, bandwidth, skewed=fdr)
        self._marginals = Marginals(specification_named(specification), garch, holdout)
        self._significance, self._fdr = significance, fdr
        self._min_observations, self._dead_after = min_observations, dead_after

    def fit(self, quantile: float | None = 0.10, window: int | None = None) -> TailGrangerFit:
        """The networks of the whole sample, or of its last `window` rows."""
        self._check_length(window)
        fit = self._fit(quantile, len(self._index) - 1, window)
        if not fit.networks:
            raise InputError(f"{why_no_network(fit.excluded)}.")
        return fit

    def rolling(self, quantile: float | None = 0.10, *, window: int, step: Step = "month") -> RollingTailGrangerFit:
        """At each step, refit CAViaR on all the data so far and test the last `window` hits."""
        self._check_length(window)
        fits = [self._fit(quantile, end, window) for end in window_ends(self._index, window, step)]
        return RollingTailGrangerFit({fit.date: fit for fit in fits})

    def null_levels(
        self,
        quantile: float | None = 0.10,
        window: int | None = None,
        *,
        draws: int = 5,
        shuffles: int = 99,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Each layer's density without causality, for the network that `fit` gives.

        `density_null` is the mean of Appendix D: each series is resampled and refitted `draws` times, and
        every draw of the senders meets every draw of the receivers. That also removes same-day
        dependence, which makes false links come in clusters. So `density_null_p95` shuffles whole days.
        """
        self._check_length(window)
        return self._null_levels(quantile, len(self._index) - 1, window, draws, shuffles, seed)

    def _check_length(self, window: int | None) -> None:
        length = len(self._index) if window is None else window
        if length < SHORTEST:
            raise OptionError(f"A tail network needs at least {SHORTEST} observations, not {length}. Use more.")
        if length > len(self._index):
            raise InputError(f"window = {length} is longer than the {len(self._index)} observations. Shorten it.")

    def _window(self, quantile: float | None, end: int, window: int | None) -> _Window:
        if quantile is not None and not 0 < quantile < 0.5:
            raise OptionError(f"quantile {quantile} is outside (0, 0.5). Both tails are fitted: write 10% as 0.10.")
        history = self._values[: end + 1]
        length = min(window or len(history), len(history))
        fewest, names = min(self._min_observations, length), [str(name) for name in self._names]
        reasons = reasons_to_leave(history[-length:], names, fewest, self._dead_after, live=window is not None)
        signals, estimates = np.full((length, 1 if quantile is None else 2, len(names)), np.nan), {}
        for column in (column for column, reason in enumerate(reasons) if not reason):
            try:
                signals[:, :, column], estimates[column] = self._marginals.signals(history[:, column], length, quantile)
            except InputError as error:
                reasons[column] = str(error)
        active = np.array(list(estimates), dtype=np.int64)
        senders = active[active < self._count]
        receivers = active[active >= self._count] if self._tests.bipartite else senders
        excluded = {name: reason for name, reason in zip(self._names, reasons, strict=True) if reason}
        usable = len(active) > 1 and len(senders) > 0 and len(receivers) > 0
        return _Window(signals, senders, receivers, estimates, excluded, fewest, usable)

    def _test(self, window: _Window, series: Floats, bonds: Floats) -> dict[str, tuple[Floats, Floats, Floats]]:
        """Statistics, p-values and links by layer."""
        tested = self._tests.run(series[:, :, window.senders], bonds[:, :, window.receivers], window.fewest)
        return {
            layer: (statistics, p, np.where(np.isnan(p), np.nan, significant(p, self._significance, self._fdr)))
            for layer, (statistics, p) in tested.items()
        }

    def _fit(self, quantile: float | None, end: int, length: int | None, *, describe: bool = True) -> TailGrangerFit:
        window, networks = self._window(quantile, end, length), {}
        senders, receivers = self._names[window.senders], self._names[window.receivers]
        for layer, matrices in self._test(window, window.signals, window.signals).items() if window.usable else ():
            reverse = quantile is not None and self._tests.tail_layers[layer].from_bonds
            index, columns = (senders, receivers) if reverse else (receivers, senders)
            if np.isfinite(matrices[0]).any():
                networks[layer] = GrangerNetwork(*(pd.DataFrame(matrix, index, columns) for matrix in matrices))
        rows = [
            {"series": self._names[column], "tail": tail} | self._marginals.describe(fit)
            for column, fits in (window.estimates.items() if describe else ())
            for tail, fit in zip(TAILS, fits, strict=False)
        ]
        caviar = pd.DataFrame(rows).set_index(["series", "tail"]) if rows else pd.DataFrame()
        return TailGrangerFit(self._index[end], quantile, networks, caviar, window.excluded)

    def _null_levels(
        self, quantile: float | None, end: int, length: int | None, draws: int, shuffles: int, seed: int
    ) -> pd.DataFrame:
        if draws < 1 or shuffles < 19:
            raise OptionError("Null levels need at least 1 draw and 19 shuffles.")
        window, random = self._window(quantile, end, length), np.random.default_rng(seed)
        if not window.usable:
            raise InputError(f"{why_no_network(window.excluded)}.")

        def densities(samples: Iterable[tuple[Floats, ...]]) -> pd.DataFrame:
            tests = (self._test(window, *pair) for pair in samples)
            return pd.DataFrame([{name: float(share_of_links(m[2])) for name, m in test.items()} for test in tests])

        resampled = [self._resampled(window, quantile, end, random) for _ in range(draws)]
        shuffled = densities((random.permutation(window.signals),) * 2 for _ in range(shuffles))
        # The k-th of n draws is exceeded by a further one with probability 1 - k / (n + 1).
        p95 = pd.Series(np.sort(shuffled, axis=0)[-((shuffles + 1) // 20)], index=shuffled.columns)
        return pd.DataFrame({"density_null": densities(product(resampled, repeat=2)).mean(), "density_null_p95": p95})

    def _resampled(self, window: _Window, quantile: float | None, end: int, random: np.random.Generator) -> Floats:
        signals = np.full_like(window.signals, np.nan)
        for column in window.estimates:
            history = self._values[: end + 1, column]
            draw = random.choice(history[np.isfinite(history)], len(signals))
            with suppress(InputError):  # as in a real window, a series without hits leaves
                signals[:, :, column] = self._marginals.signals(draw, len(draw), quantile)[0]
        return signals


def why_no_network(excluded: dict[str, str]) -> str:
    examples = "; ".join(f"{name}, {reason}" for name, reason in list(excluded.items())[:3])
    return f"No pair of series could be tested ({examples or 'none shares enough dates'}). Add series or observations"


def _joined(series: pd.DataFrame, bonds: pd.DataFrame) -> pd.DataFrame:
    if len(shared := series.columns.intersection(bonds.columns)):
        raise OptionError(f"{shared[0]} is in both series and bonds. Keep it in one, or leave bonds out.")
    if len(series.index.intersection(bonds.index)) == 0:
        raise InputError("series and bonds have no date in common. Put them on one calendar.")
    return pd.concat([series, bonds.reindex(series.index)], axis=1)
