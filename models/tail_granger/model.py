"""Granger-causality networks on DataFrames."""

import numpy as np
import pandas as pd

from ..caviar.specifications import SpecificationName, specification_named
from ..core.errors import InputError, OptionError
from ..core.frames import checked_changes, checked_frame
from ..core.losses import TAILS, Losses, oriented
from ..core.model import Model
from ..core.noise import FEWEST_DRAWS, NoiseFloor, check_draws
from ..core.scoreboard import Scoreboard
from ..core.settings import require_count
from ..core.uncertainty import LEVEL, Uncertainty, check_level
from ..core.windows import Step, Windows, over_windows
from ..names import FIRE_SALE, MEAN
from .bands import uncertainty_of
from .flight import FlightToQuality
from .garch import GarchEstimator
from .joining import joined
from .layers import PairTests, bipartite_layers, own_layers
from .marginals import Marginals, reasons_to_leave
from .placebos import NullNetworks, resampled_networks, shuffled_networks
from .results import GrangerNetwork, RollingTailGrangerFit, TailGrangerFit, why_no_network
from .sample import Sample
from .scoring import forecasts
from .settings import (
    BAND_DRAWS,
    BOOTSTRAP_DRAWS,
    DEFAULT,
    QUANTILE,
    SHORTEST,
    SHUFFLES,
    TailGrangerSettings,
    check_tail,
)


class TailGranger(Model):
    """Whose extreme moves are followed by whose: from `series` to `bonds` and back, or among `series` alone.

    Parameters
    ----------
    series : pandas.DataFrame
        Returns or changes, such as banks' share returns, with a column per series. They may start late and end early.
    bonds : pandas.DataFrame, optional
        A second set, such as yield changes. If one frame has more rows, its changes are summed to the other's dates.
    specification : {"asymmetric_slope", "symmetric_absolute_value", "indirect_garch", "adaptive"}
        The CAViaR model that says which moves are extreme.
    bandwidth : float
        Of the Daniell kernel: roughly how many lags count.
    significance : float
        The level of each link's test.
    fdr : bool
        Make `significance` each network's false-discovery rate.
    min_observations : int
        What a series, and a pair, needs inside a window.
    holdout : int
        The observations on which CAViaR is backtested out of sample. 0 skips that.
    series_loss, bond_loss : str or mapping
        The tail in which each set loses value, "lower" or "upper", or its kind, such as "return" or "yield". A mapping
        gives it by column, and where columns disagree, those that lose in the less usual tail are negated.
    garch : {"compiled", "arch"}
        Who fits the filter of the network in the mean.
    dead_after : int
        Unchanged observations after which a series counts as dead.

    Attributes
    ----------
    headline_layer : str
        The network from losses to losses: "fire_sale", or without bonds "lower_to_lower" or "upper_to_upper".

    References
    ----------
    Corsi, Lillo, Pirino and Trapin (2018), "Measuring the propagation of financial distress with Granger-causality
    tail risk networks". The test is that of Hong, Liu and Wang (2009).

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from spillnet.models import TailGranger
    >>> moves = pd.DataFrame(np.random.default_rng(0).standard_t(5, (500, 3)), columns=["bank", "IT", "DE"])
    >>> moves["IT"] -= 0.8 * moves["bank"].shift(fill_value=0)
    >>> fit = TailGranger(moves[["bank"]], moves[["IT", "DE"]]).fit(0.10)
    >>> fit.networks["fire_sale"].p_values < 0.001
         bank
    IT   True
    DE  False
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
        series_loss: Losses = DEFAULT.series_loss,
        bond_loss: Losses = DEFAULT.bond_loss,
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
            garch=garch,
            dead_after=dead_after,
        )
        notes: list[str] = []
        series = checked_frame(series, "series", least_columns=2 if bonds is None else 1, notes=notes)
        first = oriented(series, series_loss, DEFAULT.series_loss)
        notes += first.notes
        if bonds is None:
            data = first.data
            layers = own_layers()
        else:
            second = oriented(checked_frame(bonds, "bonds", least_columns=1, notes=notes), bond_loss, DEFAULT.bond_loss)
            notes += second.notes
            data = joined(first.data, second.data, notes)
            layers = bipartite_layers(first.tail, second.tail)
        super().__init__(checked_changes(data, "the data", notes, gaps_exclude=False), notes)
        self.headline_layer = f"{first.tail}_to_{first.tail}" if bonds is None else FIRE_SALE
        self._series_count = series.shape[1]
        self._values = self.data.to_numpy()
        self._tests = PairTests(layers, bonds is not None, settings.bandwidth, settings.significance, settings.fdr)
        self._marginals = Marginals(specification_named(settings.specification), settings.garch, settings.holdout)

    def fit(self, quantile: float | None = QUANTILE, window: int | None = None) -> TailGrangerFit:
        """Test every pair.

        Parameters
        ----------
        quantile : float or None
            The probability of each tail, below 0.5. None gives the network in the mean.
        window : int, optional
            Test only this many of the last rows. CAViaR still learns from them all.

        Returns
        -------
        TailGrangerFit
            The networks by layer, and each series' CAViaR fits.
        """
        fit = self.fit_window(self.windows(window)[-1:], quantile)
        if not fit.networks:
            raise InputError(f"{why_no_network(fit.excluded)}.")
        return fit

    def rolling(self, quantile: float | None = QUANTILE, *, window: int, step: Step = "month") -> RollingTailGrangerFit:
        """At each step, refit CAViaR on all the data so far and test the last `window` hits.

        Parameters
        ----------
        quantile : float or None
            As in `fit`.
        window : int
            The observations tested.
        step : int or "month"
            The rows from one window to the next, or each finished month's last row.

        Returns
        -------
        RollingTailGrangerFit
            Each window's fit, by its last date.
        """
        fits, failures = over_windows(lambda one: self.fit_window(one, quantile), self.windows(window, step))
        return RollingTailGrangerFit(fits, failures)

    def noise_floor(
        self,
        quantile: float | None = QUANTILE,
        window: int | None = None,
        *,
        layer: str | None = None,
        draws: int = SHUFFLES,
        seed: int = 0,
    ) -> NoiseFloor:
        """A network's density when no series moves another later.

        The placebos keep same-day dependence, shared volatility and each series' own lag.

        Parameters
        ----------
        quantile, window
            As in `fit`.
        layer : str, optional
            The network. The default is `headline_layer`, or "mean" at the mean.
        draws : int
            The number of placebos.
        seed : int
            Of the shuffles.

        Returns
        -------
        NoiseFloor
            Its draws are densities, and its `sent` each sender's share of links.
        """
        check_draws(draws)
        sample = self._sample(self.windows(window)[-1:], quantile)
        layer = self._layer(quantile, layer)
        sample.require(layer)
        return NullNetworks(sample, shuffled_networks(sample, draws, seed), {}).floors[layer]

    def null_levels(
        self,
        quantile: float | None = QUANTILE,
        window: int | None = None,
        *,
        draws: int = BOOTSTRAP_DRAWS,
        shuffles: int = SHUFFLES,
        seed: int = 0,
        flight: FlightToQuality | None = None,
    ) -> pd.DataFrame:
        """Every layer's density without causality.

        Parameters
        ----------
        quantile, window
            As in `fit`.
        draws : int
            How often each series is resampled on its own and refitted, as in the paper's Appendix D.
        shuffles : int
            The placebos of `noise_floor`.
        seed : int
            Of both.
        flight : FlightToQuality, optional
            Adds rows for its `good_buy`, `good_sell`, `bad_buy` and `bad_sell`: the levels of the paper's Figure 3.

        Returns
        -------
        pandas.DataFrame
            By layer: `density_null`, the paper's mean, and `density_null_p95`, the floor to judge a density by.
        """
        if flight is not None and (quantile is None or not self._tests.bipartite):
            raise OptionError("flight needs the fire-sale and fire-buy networks. Give a quantile, and bonds.")
        nulls = self.null_networks(self.windows(window)[-1:], quantile, draws, shuffles, seed)
        return nulls.levels() if flight is None else pd.concat([nulls.levels(), nulls.levels_by_rating(flight)])

    def uncertainty(
        self,
        quantile: float | None = QUANTILE,
        window: int | None = None,
        *,
        layer: str | None = None,
        level: float = LEVEL,
        draws: int = BAND_DRAWS,
        seed: int = 0,
    ) -> Uncertainty:
        """Bands for a network's density and for each sender's share of links.

        They are for the density that samples of this length give on average, which counts chance links and misses
        weak ones. It is not the share of pairs that are truly linked.

        Parameters
        ----------
        quantile, window
            As in `fit`.
        layer : str, optional
            As in `noise_floor`.
        level : float
            The bands' nominal coverage.
        draws : int
            The number of resamples.
        seed : int
            Of the resamples.

        Returns
        -------
        Uncertainty
            Its `total` is for the density, and its `to` is each sender's `out_share`.
        """
        return self.window_uncertainty(self.windows(window)[-1:], quantile, layer, level, draws, seed)

    def scoreboard(
        self, quantile: float = QUANTILE, window: int | None = None, *, step: int = 125, refits: int = 8
    ) -> Scoreboard:
        """Whether the links of `headline_layer` help to forecast each receiver's value at risk.

        The network moves a receiver's CAViaR quantile by a multiple of its linked senders' recent hits. The rivals are
        CAViaR alone and the window's quantile.

        Parameters
        ----------
        quantile : float
            The probability of the tail of losses.
        window : int, optional
            The observations that each network is tested on. The default is half of the sample.
        step : int
            The observations that each fit forecasts before it is renewed.
        refits : int
            How many of the last fits are scored.

        Returns
        -------
        Scoreboard
            The pinball losses, and how often the network's value at risk was broken.
        """
        if quantile is None:
            raise OptionError("The scoreboard is for the tail networks. Give a quantile.")
        require_count("step", step)
        require_count("refits", refits)
        windows = self.windows(window or max(len(self.data) // 2, SHORTEST), step)[-refits:]

        def forecast(span: Windows) -> np.ndarray:
            later = self._values[span.rows.stop : span.rows.stop + step]
            return forecasts(self._sample(span, quantile), self.headline_layer, later)

        actual, network, no_links, constant = np.concatenate([forecast(span) for span in windows.runs(1)], axis=1)
        return Scoreboard._of(self.data.index[windows.ends[0] + 1 :], actual, network, no_links, constant, quantile)

    def fit_window(self, span: Windows, quantile: float | None, *, describe: bool = True) -> TailGrangerFit:
        """`fit` on one window.

        Parameters
        ----------
        span : Windows
            One of `windows`.
        quantile : float or None
            As in `fit`.
        describe : bool
            Whether to add CAViaR's standard errors and backtests, and to look for a one-way lead.

        Returns
        -------
        TailGrangerFit
            It has no networks if too few series were left.
        """
        sample = self._sample(span, quantile)
        networks = {
            layer: GrangerNetwork(*(pd.DataFrame(matrix, *sample.labels(layer)) for matrix in tested))
            for layer, tested in sample.tested().items()
        }
        described = sample.estimates if describe else {}
        rows = [
            {"series": sample.names[column], "tail": tail} | self._marginals.describe(fit)
            for column, fits in described.items()
            for tail, fit in zip(TAILS, fits, strict=False)
        ]
        caviar = pd.DataFrame(rows).set_index(["series", "tail"]) if rows else pd.DataFrame()
        lead = sample.lead() if describe else None
        return TailGrangerFit(span.date, quantile, networks, caviar, sample.excluded, tuple(self.warnings), lead)

    def null_networks(
        self, span: Windows, quantile: float | None, draws: int, shuffles: int, seed: int
    ) -> NullNetworks:
        """The placebos behind `null_levels`, for one window.

        Parameters
        ----------
        span : Windows
            One of `windows`.
        quantile, draws, shuffles, seed
            As in `null_levels`.

        Returns
        -------
        NullNetworks
            Its `floors` are by layer.
        """
        require_count("draws", draws)
        check_draws(shuffles)
        sample = self._sample(span, quantile)
        sample.require(self._layer(quantile, None))
        resampled = resampled_networks(sample, self._marginals, draws, seed)
        return NullNetworks(sample, shuffled_networks(sample, shuffles, seed), resampled)

    def window_uncertainty(
        self, span: Windows, quantile: float | None, layer: str | None, level: float, draws: int, seed: int
    ) -> Uncertainty:
        """`uncertainty` of one window.

        Parameters
        ----------
        span : Windows
            One of `windows`.
        quantile, layer, level, draws, seed
            As in `uncertainty`.

        Returns
        -------
        Uncertainty
            The bands.
        """
        require_count("draws", draws, FEWEST_DRAWS)
        check_level(level)
        return uncertainty_of(self._sample(span, quantile), self._layer(quantile, layer), level, draws, seed)

    def _rows_needed(self, rows: int) -> tuple[int, str]:
        return SHORTEST, "a tail network"

    def _layer(self, quantile: float | None, given: str | None) -> str:
        known = [MEAN] if quantile is None else list(self._tests.tail_layers)
        if given is not None and given not in known:
            raise OptionError(f"There is no layer {given!r} here. Choose from: {', '.join(known)}.")
        return given or (MEAN if quantile is None else self.headline_layer)

    def _sample(self, span: Windows, quantile: float | None) -> Sample:
        if quantile is not None:
            check_tail(quantile)
        names = self.data.columns
        history = self._values[: span.rows.stop]
        length = min(span.size, len(history))
        fewest = min(self._settings.min_observations, length)
        labels = [str(name) for name in names]
        reasons = reasons_to_leave(history[-length:], labels, fewest, self._settings.dead_after, live=not span.whole)
        signals = np.full((length, 1 if quantile is None else 2, len(names)), np.nan)
        estimates = {}
        for column in (column for column, reason in enumerate(reasons) if not reason):
            try:
                signals[:, :, column], estimates[column] = self._marginals.signals(history[:, column], length, quantile)
            except InputError as error:
                reasons[column] = str(error)
        active = np.array(list(estimates), dtype=np.int64)
        series = active[active < self._series_count]
        bonds = active[active >= self._series_count] if self._tests.bipartite else series
        excluded = {name: reason for name, reason in zip(names, reasons, strict=True) if reason}
        return Sample(self._tests, names, quantile, history, signals, series, bonds, estimates, excluded, fewest)
