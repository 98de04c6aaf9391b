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
from ..core.frames import checked_changes, checked_frame
from ..core.losses import TAILS, Tail
from ..core.model import Model
from ..core.noise import check_draws
from ..core.settings import require_count
from ..core.windows import Step, Windows, over_windows
from .causality import significant
from .garch import GarchEstimator
from .layers import PairTests, bipartite_layers, own_layers
from .marginals import Marginals, reasons_to_leave
from .results import GrangerNetwork, RollingTailGrangerFit, TailGrangerFit, share_of_links, why_no_network
from .settings import BOOTSTRAP_DRAWS, DEFAULT, QUANTILE, SHORTEST, SHUFFLES, TailGrangerSettings, check_tail


@dataclass(frozen=True)
class _Window:
    signals: Floats  # (rows, 2, series) hits, or (rows, 1, series) filtered values; NaN for those left out
    senders: Ints  # the columns of `series` that take part
    receivers: Ints  # those of `bonds`, or the senders again
    estimates: dict[int, list[Estimate]]
    excluded: dict[str, str]
    fewest: int
    usable: bool


class TailGranger(Model):
    """Networks from `series` (returns) to `bonds` (yield changes) and back, or among `series` alone.

    A quantile is the probability of each tail, and `None` gives the network in the mean. Series may
    start late and end early. `series_loss` and `bond_loss` say in which tail each loses value.
    """

    def __init__(
        self,
        series: pd.DataFrame,
        bonds: pd.DataFrame | None = None,
        *,
        specification: SpecificationName = DEFAULT.specification,
        bandwidth: float = DEFAULT.bandwidth,
        significance: float = DEFAULT.significance,
        fdr: bool = DEFAULT.fdr,
        min_observations: int = DEFAULT.min_observations,
        holdout: int = DEFAULT.holdout,
        series_loss: Tail = DEFAULT.series_loss,
        bond_loss: Tail = DEFAULT.bond_loss,
        garch: GarchEstimator = DEFAULT.garch,
        dead_after: int = DEFAULT.dead_after,
    ) -> None:
        settings = self._settings = TailGrangerSettings.checked(
            specification=specification,
            bandwidth=bandwidth,
            significance=significance,
            fdr=fdr,
            min_observations=min_observations,
            holdout=holdout,
            series_loss=series_loss,
            bond_loss=bond_loss,
            garch=garch,
            dead_after=dead_after,
        )
        notes: list[str] = []
        data = checked_frame(series, "series", least_columns=2 if bonds is None else 1, notes=notes)
        self._count = data.shape[1]
        if bonds is not None:
            data = _joined(data, checked_frame(bonds, "bonds", least_columns=1, notes=notes))
        super().__init__(checked_changes(data, "the data", notes, gaps_exclude=False), notes)
        self._names = self.data.columns
        self._values = self.data.to_numpy()
        layers = own_layers() if bonds is None else bipartite_layers(settings.series_loss, settings.bond_loss)
        self._tests = PairTests(layers, bonds is not None, settings.bandwidth, skewed=settings.fdr)
        self._marginals = Marginals(specification_named(settings.specification), settings.garch, settings.holdout)

    def fit(self, quantile: float | None = QUANTILE, window: int | None = None) -> TailGrangerFit:
        """The networks of the whole sample, or of its last `window` rows."""
        fit = self.fit_window(self.windows(window)[-1:], quantile)
        if not fit.networks:
            raise InputError(f"{why_no_network(fit.excluded)}.")
        return fit

    def rolling(self, quantile: float | None = QUANTILE, *, window: int, step: Step = "month") -> RollingTailGrangerFit:
        """At each step, refit CAViaR on all the data so far and test the last `window` hits."""
        fits, failures = over_windows(lambda one: self.fit_window(one, quantile), self.windows(window, step))
        return RollingTailGrangerFit(fits, failures)

    def null_levels(
        self,
        quantile: float | None = QUANTILE,
        window: int | None = None,
        *,
        draws: int = BOOTSTRAP_DRAWS,
        shuffles: int = SHUFFLES,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Each layer's density without causality, for the network that `fit` gives.

        `density_null` is the mean of Appendix D: each series is resampled and refitted `draws` times, and
        every draw of the senders meets every draw of the receivers. That also removes same-day
        dependence, which makes false links come in clusters. So `density_null_p95` shuffles whole days.
        """
        return self.window_null_levels(self.windows(window)[-1:], quantile, draws, shuffles, seed)

    def fit_window(self, span: Windows, quantile: float | None, *, describe: bool = True) -> TailGrangerFit:
        """`fit` on one of `windows`. Without `describe`, CAViaR's standard errors and backtests are skipped."""
        window, networks = self._window(span, quantile), {}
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
        return TailGrangerFit(span.date, quantile, networks, caviar, window.excluded, tuple(self.warnings))

    def window_null_levels(
        self, span: Windows, quantile: float | None, draws: int, shuffles: int, seed: int
    ) -> pd.DataFrame:
        """`null_levels` of one of `windows`."""
        require_count("draws", draws)
        check_draws(shuffles)
        window, random = self._window(span, quantile), np.random.default_rng(seed)
        if not window.usable:
            raise InputError(f"{why_no_network(window.excluded)}.")

        def densities(samples: Iterable[tuple[Floats, ...]]) -> pd.DataFrame:
            tests = (self._test(window, *pair) for pair in samples)
            return pd.DataFrame([{name: float(share_of_links(m[2])) for name, m in test.items()} for test in tests])

        resampled = [self._resampled(window, quantile, int(span.ends[-1]), random) for _ in range(draws)]
        shuffled = densities((random.permutation(window.signals),) * 2 for _ in range(shuffles))
        # The k-th of n draws is exceeded by a further one with probability 1 - k / (n + 1).
        p95 = pd.Series(np.sort(shuffled, axis=0)[-((shuffles + 1) // 20)], index=shuffled.columns)
        return pd.DataFrame({"density_null": densities(product(resampled, repeat=2)).mean(), "density_null_p95": p95})

    def _rows_needed(self, rows: int) -> tuple[int, str]:
        return SHORTEST, "a tail network"

    def _window(self, span: Windows, quantile: float | None) -> _Window:
        if quantile is not None:
            check_tail(quantile)
        history = self._values[: span.rows.stop]
        length = min(span.size, len(history))
        fewest, names = min(self._settings.min_observations, length), [str(name) for name in self._names]
        reasons = reasons_to_leave(history[-length:], names, fewest, self._settings.dead_after, live=not span.whole)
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
        level, fdr = self._settings.significance, self._settings.fdr
        return {
            layer: (statistics, p, np.where(np.isnan(p), np.nan, significant(p, level, fdr)))
            for layer, (statistics, p) in tested.items()
        }

    def _resampled(self, window: _Window, quantile: float | None, end: int, random: np.random.Generator) -> Floats:
        signals = np.full_like(window.signals, np.nan)
        for column in window.estimates:
            history = self._values[: end + 1, column]
            draw = random.choice(history[np.isfinite(history)], len(signals))
            with suppress(InputError):  # as in a real window, a series without hits leaves
                signals[:, :, column] = self._marginals.signals(draw, len(draw), quantile)[0]
        return signals


def _joined(series: pd.DataFrame, bonds: pd.DataFrame) -> pd.DataFrame:
    if len(shared := series.columns.intersection(bonds.columns)):
        raise OptionError(f"{shared[0]} is in both series and bonds. Keep it in one, or leave bonds out.")
    if len(series.index.intersection(bonds.index)) == 0:
        raise InputError("series and bonds have no date in common. Put them on one calendar.")
    return pd.concat([series, bonds.reindex(series.index)], axis=1)
