"""The TVP-VAR on a DataFrame."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Ints
from ..core.autoregression import lag_matrices, spectral_radius
from ..core.decomposition import Horizon
from ..core.errors import InputError, OptionError
from ..core.frames import checked_changes
from ..core.joint import JOINT_PATHS, check_measure, joint_tables
from ..core.model import Model
from ..core.network import NetworkPath
from ..core.noise import DRAWS, NoiseFloor, check_draws
from ..core.screening import Screen, exclusions, screen
from ..core.uncertainty import LEVEL, Uncertainty, check_level
from ..core.windows import Step, Windows, runs_of_equal, window_ends
from .discounted import States, discounted_filter
from .inference import NULLS, Memory, tables_of
from .r_package import r_filter, starting_point
from .results import RollingTvpVarFit, TvpVarFit
from .settings import BAND_DRAWS, DEFAULT, HORIZON, KAPPA, Prior, Recipe, Training, TvpVarSettings

_UNITS = "Its results depend on the data's units."
_RECIPE_NOTES = {
    "r_package": f'recipe = "r_package" looks ahead: every date uses later data, through the mean and prior. {_UNITS}',
    "r_real_time": f'recipe = "r_real_time" keeps the defects of R\'s filter, but for looking ahead. {_UNITS}',
}


class TvpVar(Model):
    """Connectedness from a VAR whose coefficients and covariance drift. Old days fade, and none ever drops out.

    Parameters
    ----------
    data : pandas.DataFrame
        Stationary series (changes or returns): a row per date and a column per series.
    lags : int
        The order of the VAR.
    horizon : int or list of int
        H sums the moving-average terms 0 to H − 1. The shares of a list are averaged.
    kappa : pair of float
        The share of its weight that a day keeps on the next: for the coefficients, and for the covariance.
    training : int or "all"
        The rows that start the filter. The first result is dated by the last of them. "all" is for "r_package".
    recipe : {"discounted", "r_package", "r_real_time"}
        "discounted" uses no later data and is free of units. "r_package" gives the numbers of R's
        ConnectednessApproach for every row, and looks ahead. "r_real_time" is R's filter with the training rows' mean.
    prior : {"training", "minnesota", "uninformative"}
        The last two are for "r_package".
    measures : list of {"joint", "extended_joint"}
        Further networks to compute from the same fits.
    dead_after : int
        A series that is unchanged for this many observations leaves the network.

    References
    ----------
    Antonakakis, Chatziantoniou and Gabauer (2020), "Refined Measures of Dynamic Connectedness based on Time-Varying
    Parameter Vector Autoregressions".

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from spillnet.models import TvpVar
    >>> changes = pd.DataFrame(np.random.default_rng(0).normal(size=(600, 3)), columns=["IT", "ES", "DE"])
    >>> changes.loc[400:, "ES"] += changes["IT"].shift()
    >>> total = TvpVar(changes).rolling().total
    >>> bool(total[399] < 5 < 10 < total[599])
    True
    """

    windows_at_once = 256

    def __init__(
        self,
        data: pd.DataFrame,
        *,
        lags: int = DEFAULT.lags,
        horizon: Horizon = HORIZON,
        kappa: Sequence[float] = KAPPA,
        training: Training = DEFAULT.training,
        recipe: Recipe = DEFAULT.recipe,
        prior: Prior = DEFAULT.prior,
        measures: Sequence[str] = (),
        dead_after: int = DEFAULT.dead_after,
    ) -> None:
        settings = TvpVarSettings.checked(
            lags=lags,
            horizon=horizon,
            kappa=kappa,
            training=training,
            recipe=recipe,
            prior=prior,
            measures=measures,
            dead_after=dead_after,
        )
        notes = [_RECIPE_NOTES[recipe]] if recipe in _RECIPE_NOTES else []
        super().__init__(checked_changes(data, "data", notes), notes)
        self._settings = settings
        self._values = np.ascontiguousarray(self.data.to_numpy())
        self._kappa = settings.kappa[0], settings.kappa[1]
        self._training = len(self.data)
        if settings.training != "all" and settings.prior == "training":
            self._training = settings.training
        self._check_sizes()

    def fit(self) -> TvpVarFit:
        """Filter the whole sample, and give the estimate on its last date.

        Returns
        -------
        TvpVarFit
            The network, the coefficients and the covariance.
        """
        last = self.dated()[-1:]
        path = self.fit_windows(last)
        ((_, series, states),) = self._states(last.ends)
        names = self.data.columns[series]
        regressors = [f"{name}.L{lag + 1}" for lag in range(self._settings.lags) for name in names]
        return TvpVarFit(
            date=last.date,
            network=path.networks.at(last.date),
            measures={name: own.at(last.date) for name, own in path.measures.items()},
            coefficients=pd.DataFrame(states.coefficients[0], names, ["const", *regressors]),
            covariance=pd.DataFrame(states.covariance[0], names, names),
            spectral_radius=float(path.spectral_radius.iloc[0]),
            excluded=dict(zip(path.excluded["series"], path.excluded["reason"], strict=True)),
            warnings=path.warnings,
        )

    def rolling(self, *, step: Step = 1) -> RollingTvpVarFit:
        """The filter's estimate on each date. There is no window: `kappa` sets how fast old days fade.

        Parameters
        ----------
        step : int or "month"
            The rows from one result to the next, or each finished month's last row. The filter reads every row.

        Returns
        -------
        RollingTvpVarFit
            The networks by date.
        """
        return self.fit_windows(self.dated(step))

    def noise_floor(
        self, *, links: Literal["any", "lagged"] = "any", draws: int = DRAWS, seed: int = 0, measure: str | None = None
    ) -> NoiseFloor:
        """The total that noise alone gives on the last date.

        Parameters
        ----------
        links : {"any", "lagged"}
            Which links the placebo copies lack. With "lagged" they keep same-day correlation.
        draws : int
            The number of placebo copies, at least 19.
        seed : int
            Of their random numbers.
        measure : str, optional
            One of the model's `measures`, in place of the generalised network.

        Returns
        -------
        NoiseFloor
            The copies' totals. Its `sent` always comes from copies that keep same-day correlation.
        """
        if links not in NULLS:
            raise OptionError(f'links must be "any" or "lagged", not {links!r}.')
        return self.floors_at(len(self.data) - 1, draws, seed, measure)[links]

    def uncertainty(
        self, *, level: float = LEVEL, draws: int = BAND_DRAWS, seed: int = 0, measure: str | None = None
    ) -> Uncertainty:
        """Bands for the last date's true total and for what each node sends, if the links are steady of late.

        Parameters
        ----------
        level : float
            Their nominal coverage.
        draws : int
            The number of resamples in each of two rounds, at least 19.
        seed : int
            Of their random numbers.
        measure : str, optional
            One of the model's `measures`, in place of the generalised network.

        Returns
        -------
        Uncertainty
            The bands are corrected for the estimate's upward bias, so they can lie below it.
        """
        return self.uncertainty_at(len(self.data) - 1, level, draws, seed, measure)

    def dated(self, step: Step = 1) -> Windows:
        """The dates that `rolling` gives.

        Parameters
        ----------
        step : int or "month"
            As in `rolling`.

        Returns
        -------
        Windows
            Their `dates`, and their rows `ends`.
        """
        first = 1 if self._settings.recipe == "r_package" else self._training
        ends = window_ends(self.data.index, first, step)
        if len(ends) == 0:
            raise InputError("No month ends after the training rows. Shorten training or start earlier.")
        return Windows(self.data.index, ends, first)

    @property
    def restarts(self) -> pd.Index:
        """The dates on which the filter starts again, because a series entered or left."""
        return self.data.index[[spell.start for spell in self._spells if spell.start >= self._training]]

    def fit_windows(self, windows: Windows) -> RollingTvpVarFit:
        """`rolling` on chosen dates.

        Parameters
        ----------
        windows : Windows
            Some of those that `dated` gives, such as ``model.dated()[-20:]``.

        Returns
        -------
        RollingTvpVarFit
            The same numbers as `rolling` has for them.
        """
        settings = self._settings
        names = self.data.columns
        dates = windows.dates
        layers = ["generalised", *settings.measures]
        matrices = {name: np.full((len(dates), len(names), len(names)), np.nan) for name in layers}
        radii = np.full(len(dates), np.nan)
        for chosen, series, states in self._states(windows.ends):
            slopes = lag_matrices(states.coefficients, settings.lags)
            radii[chosen] = spectral_radius(slopes)
            tables = {"generalised": tables_of(states, settings)}
            if settings.measures:
                tables |= joint_tables(slopes, states.covariance, settings.horizon)
            for name, own in matrices.items():
                own[np.ix_(chosen, series, series)] = tables[name]
        reasons = self._screen.reasons[windows.ends]
        failures = {windows.calendar[row]: self._too_few(row) for row in windows.ends[np.isnan(radii)]}
        if len(failures) == len(dates):
            raise InputError(failures[windows.date])
        rejected = self._r_path[1][windows.ends] if settings.recipe != "discounted" else np.zeros(len(dates), bool)
        return RollingTvpVarFit(
            networks=NetworkPath(dates, names, matrices.pop("generalised")),
            measures={name: JOINT_PATHS[name](dates, names, own) for name, own in matrices.items()},
            spectral_radius=pd.Series(radii, dates, name="spectral_radius"),
            restarts=self.restarts[(self.restarts >= dates[0]) & (self.restarts <= dates[-1])],
            rejected=dates[rejected],
            excluded=exclusions(reasons, dates, names),
            failures=failures,
            warnings=tuple(self.warnings),
        )

    def floors_at(self, row: int, draws: int, seed: int, measure: str | None = None) -> dict[str, NoiseFloor]:
        """`noise_floor` on an earlier date.

        Parameters
        ----------
        row : int
            One of the `ends` of `dated`.
        draws, seed, measure
            As in `noise_floor`.

        Returns
        -------
        dict of str to NoiseFloor
            For each value of `links`.
        """
        check_draws(draws)
        return self._memory(row, measure).floors(draws, seed)

    def uncertainty_at(self, row: int, level: float, draws: int, seed: int, measure: str | None = None) -> Uncertainty:
        """`uncertainty` on an earlier date.

        Parameters
        ----------
        row : int
            One of the `ends` of `dated`.
        level, draws, seed, measure
            As in `uncertainty`.

        Returns
        -------
        Uncertainty
            From the rows up to `row`.
        """
        check_draws(draws)
        return self._memory(row, measure).uncertainty(check_level(level), draws, seed)

    def _rows_needed(self, rows: int) -> tuple[int, str]:
        series, lags = self.data.shape[1], self._settings.lags
        return lags + 1 + series * lags + series, f"{series} series × {lags} lags, a constant and their covariance"

    def _check_sizes(self) -> None:
        self.check_length(len(self.data), "sample")
        needed, purpose = self._rows_needed(self._training)
        if self._training < needed:
            raise OptionError(f"training = {self._training} is too few rows for {purpose}. It needs {needed}.")
        if self._training > len(self.data):
            raise InputError(
                f"training = {self._training} needs that many observations, and there are {len(self.data)}. "
                "Shorten it or start earlier."
            )
        regressors = 1 + self.data.shape[1] * self._settings.lags
        least = regressors / (regressors + 2)  # weights κ^age are worth (1 + κ) / (1 − κ) equal ones
        if self._settings.recipe == "discounted" and self._kappa[0] < least:
            raise OptionError(
                f"kappa = {self._kappa[0]:g} remembers too few days for {regressors} regressors. "
                f"It needs at least {np.ceil(1000 * least) / 1000:g}: raise it, or fit a smaller model."
            )

    @cached_property
    def _screen(self) -> Screen:
        """By row. A series takes part once it is usable on the last `training` rows, or for R's recipes on all."""
        rows = np.arange(len(self.data))
        size = len(rows) if self._settings.recipe == "r_package" else self._training
        ends = rows[size - 1 :] if self._settings.recipe == "discounted" else rows[size - 1 : size]
        reasons = screen(self._values, self.data.columns, ends, size, dead_after=self._settings.dead_after).reasons
        return Screen(reasons[np.clip(rows - (size - 1), 0, len(ends) - 1)])

    @cached_property
    def _spells(self) -> list[slice]:
        """The runs of rows that have the same series."""
        return list(runs_of_equal(self._screen.active))

    def _spell_of(self, row: int) -> tuple[int, Ints]:
        """The first row that the filter reads for this one, and its series."""
        start = next(spell.start for spell in self._spells if row < spell.stop)
        return max(0, start - self._training + 1), np.flatnonzero(self._screen.reasons[row] == "")

    def _states(self, ends: Ints) -> Iterator[tuple[Ints, Ints, States]]:
        """For each spell with a network: which of `ends` are in it, its series, and their states."""
        for spell in self._spells:
            chosen = np.flatnonzero((ends >= spell.start) & (ends < spell.stop))
            first, series = self._spell_of(spell.start)
            if len(chosen) == 0 or len(series) < 2:
                continue
            if self._settings.recipe == "discounted":
                values = self._values[first : spell.stop, series]
                wanted = ends[chosen] - first
                states = discounted_filter(values, self._settings.lags, self._kappa, self._training, wanted)
            else:
                states = States(*(part[ends[chosen]] for part in self._r_path[0]))
            yield chosen, series, states

    @cached_property
    def _r_path(self) -> tuple[States, Bools]:
        settings = self._settings
        used = self.data.iloc[:, self._spell_of(0)[1]]
        if len(gaps := used.columns[used.isna().any()]):
            raise OptionError(f"R's filter cannot pass the gap in {gaps[0]}. Fill it, or use the default recipe.")
        values = used.to_numpy()
        mean = (values if settings.recipe == "r_package" else values[: self._training]).mean(axis=0)
        start = starting_point(values, settings.lags, settings.prior, self._training)
        try:
            return r_filter(values, mean, settings.lags, self._kappa, start)
        except np.linalg.LinAlgError as error:
            raise OptionError("R's filter breaks down on these data. Raise kappa, or use the default.") from error

    def _memory(self, row: int, measure: str | None) -> Memory:
        check_measure(measure, self._settings.measures)
        if self._settings.recipe != "discounted":
            raise InputError("R's filter is for reproducing its numbers, and has no floors or bands. The default has.")
        first, series = self._spell_of(row)
        if len(series) < 2:
            raise InputError(self._too_few(row))
        return Memory(self.data.iloc[first : row + 1, series], self._settings, self._training, measure)

    def _too_few(self, row: int) -> str:
        reasons = zip(self.data.columns, self._screen.reasons[row], strict=True)
        return "Fewer than two series are usable: " + "; ".join(f"{name} is {why}" for name, why in reasons if why)
