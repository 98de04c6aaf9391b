"""The spatial BEKK as a study."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ....models.core.arrays import Floats
from ....models.core.errors import InputError
from ....models.core.scoreboard import Scoreboard
from ....models.core.windows import FIT_ERRORS, Windows
from ....models.names import SYSTEM
from ....models.spatial_bekk import Exposures, SpatialBekk, SpatialBekkFit, bands
from ....models.spatial_bekk.claims import as_quarter, quarter_name
from ....models.spatial_bekk.settings import SpatialBekkSettings
from ...config.models.spatial_bekk import CURRENT, SpatialBekkOptions
from ...errors import ConfigError
from ...panels.inputs import Inputs
from ...text import counted, digest
from ...warehouse.reading import Headline, StudyResults
from ..rolling import RollingStudy, Work
from ..rows import Rows
from ..seam import Job
from . import fit_rows
from .reading import quarter_after, read_exposures, read_portfolio
from .scenarios import add_counterfactuals, changes_of

_COUNTERFACTUAL = "counterfactual "
_SHARE = "network_share"


class SpatialBekkStudy(RollingStudy[SpatialBekkOptions, SpatialBekk]):
    Options = SpatialBekkOptions
    version = 2
    most_series = 60
    windows_per_job = 4  # a window takes about a second, and shares nothing with the next

    def __init__(self, options: SpatialBekkOptions, inputs: Inputs) -> None:
        super().__init__(options, inputs)
        length = options.window or len(self.data)
        if options.span >= length:
            raise ConfigError(f"span = {options.span} must be less than the {length} observations of a fit.")

    def build(self, inputs: Inputs) -> SpatialBekk:
        options = self.options
        self._portfolio = read_portfolio(options, self.members)
        self._what_ifs = {name: changes_of(name, given, self.members) for name, given in options.what_if.items()}
        self._exposures = read_exposures(options, inputs, self.members)
        settings = SpatialBekkSettings.among(options)
        timing = {name: getattr(options, f"claims_{name}") for name in ("lag", "carry", "interpolate")}
        return SpatialBekk(self.data, self._exposures, **timing, **settings)

    @property
    def headline(self) -> Headline:
        floor = f"{_SHARE}_null_p95" if self._tested else None
        return Headline(
            "Percent of variance through exposures", SYSTEM, _SHARE, floor_measure=floor, emits="to", receives="from"
        )

    @property
    def floor_sample(self) -> None:
        """The whole sample's floor and bands share its fit, and so its job."""

    def fingerprints(self, windows: Windows) -> list[str]:
        """A window also depends on the claims that were known on its date."""
        quarters = self.data.index.to_period("Q") - self.options.claims_lag
        claims, marks = {}, []
        for date, first, last in zip(windows.dates, windows.firsts, windows.ends, strict=True):
            key = quarters[first], quarters[last], date.is_quarter_end
            if key not in claims:
                start = quarters[first] - int(self.options.claims_interpolate)
                claims[key] = _claims_mark(self._exposures.known_on(date), pd.period_range(start, quarters[last]))
            marks.append(claims[key])
        return [data + held for data, held in zip(super().fingerprints(windows), marks, strict=True)]

    def jobs(self, dates: pd.DatetimeIndex) -> Iterator[Job]:
        current = quarter_name(quarter_after(self.whole.date))
        for quarter in sorted({current if given == CURRENT else given for given in self.options.counterfactual}):
            yield Job(_COUNTERFACTUAL + quarter, is_long=True)
        yield from (replace(job, is_long=job.dates.empty) for job in super().jobs(dates))

    def add_own_job(self, rows: Rows, job: Job) -> None:
        rows.warn(*self._add_counterfactual(rows, as_quarter(job.name.removeprefix(_COUNTERFACTUAL))))

    def add_windows(self, rows: Rows, work: Work[SpatialBekkOptions]) -> None:
        fit = self.model.fit_window(work.windows)
        if self._add_fit(rows, fit, slice(-1, None)):
            fit_rows.add_tests(rows, fit.network_tests(draws=0))
            rows.add("diagnostics", test="caveat", note=" ".join(fit.warnings), where=bool(fit.warnings))
        else:
            rows.add("diagnostics", test="failed", note=fit.warnings[0])

    def add_floors(self, rows: Rows, work: Work[SpatialBekkOptions]) -> None:
        if self._tested:
            self._add_floor(rows, self.model.fit_window(work.windows))

    def add_bands(self, rows: Rows, work: Work[SpatialBekkOptions]) -> None:
        if self._banded and not work.windows.whole:
            self._add_bands(rows, self.model.fit_window(work.windows))

    def scoreboard(self, quantile: float | None) -> Scoreboard | None:
        return None if self.options.specification == "diagonal" else self.model.scoreboard()

    def overlap_totals(self, work: Work[SpatialBekkOptions], entered: int) -> Sequence[Floats]:
        fit = self.model.fit_window(work.windows)
        if not fit.converged or self.options.span >= len(fit.dates):
            return []
        return [fit.decompose(self._portfolio_of(fit)).network_share(self.options.span).to_numpy()[-1:]]

    def summarise(self, stored: StudyResults) -> Rows:
        rows = self.whole_sample_rows()
        verdicts = stored.table("diagnostics", scope="rolling", test="stationarity")["note"]
        if refuted := int((verdicts == "refuted").sum()):
            rows.warn(
                f"Stationarity is refuted in {refuted} of {counted(len(verdicts), 'window')}: those fits are "
                'explosive. A longer window helps, or fewer parameters by specification = "left".'
            )
        return rows

    def add_whole_sample(self, rows: Rows, work: Work[SpatialBekkOptions]) -> None:
        fit = self.model.fit()
        options = self.options
        rows.warn(*fit.warnings)
        if not self._add_fit(rows, fit, slice(None)):
            return
        self._add_inference(rows, fit)
        if (bounds := fit.stationarity).verdict != "proved":
            rows.warn(
                f"Stationarity is {bounds.verdict}: the joint spectral radius is between {bounds.lower:.4f} and "
                f"{bounds.upper:.4f}, and only a value below 1 proves it. Over the observed networks a covariance "
                f"is multiplied by {bounds.growth:.4f} a day."
            )
        if options.forecast_steps:
            weights = self._portfolio[fit.names]
            try:
                forecast = fit.forecast(
                    options.forecast_steps, portfolio=weights, draws=options.draws, seed=options.seed
                )
                fit_rows.add_forecast(rows, forecast)
            except InputError as error:
                rows.warn(str(error))

    @property
    def _tested(self) -> bool:
        return self.options.noise_floor != "none" and self.options.specification != "diagonal"

    @property
    def _banded(self) -> bool:
        return self.options.uncertainty and self.options.specification != "diagonal"

    def _add_inference(self, rows: Rows, fit: SpatialBekkFit) -> None:
        """Placebos that cannot be made cost only their own rows."""
        tests = fit.network_tests(draws=0)
        try:
            if self._banded:
                self._add_bands(rows, fit)
            if self._tested:
                self._add_floor(rows, fit)
                tests = fit.network_tests(draws=self.options.noise_draws)
        except FIT_ERRORS as error:
            rows.warn(f"The network was not tested against placebos. {error}")
        fit_rows.add_tests(rows, tests)

    def _add_floor(self, rows: Rows, fit: SpatialBekkFit) -> None:
        options = self.options
        floor = fit.noise_floor(draws=options.noise_draws, portfolio=self._portfolio_of(fit), span=options.span)
        rows.add_floors({fit.dates[-1]: floor}, _SHARE)

    def _add_bands(self, rows: Rows, fit: SpatialBekkFit) -> None:
        options = self.options
        draws = options.uncertainty_draws or bands.DRAWS
        weights = self._portfolio_of(fit)
        found = fit.uncertainty(level=options.uncertainty_level, draws=draws, portfolio=weights, span=options.span)
        rows.add_uncertainty(found, _SHARE)

    def _portfolio_of(self, fit: SpatialBekkFit) -> pd.Series:
        if self._portfolio[fit.names].sum() <= 0:
            raise InputError("The portfolio's series were left out of the fit.")
        return self._portfolio[fit.names]

    def _add_fit(self, rows: Rows, fit: SpatialBekkFit, part: slice) -> bool:
        """`part` picks the days and quarters to store. A fit that did not converge yields no number."""
        rows.add_exclusions(fit.excluded)
        rows.add("diagnostics", test="converged", statistic=float(fit.converged), note=None if fit.converged else "no")
        if fit.converged:
            parts = fit.decompose(self._portfolio_of(fit))
            fit_rows.add_estimates(rows, fit)
            fit_rows.add_diagnostics(rows, fit)
            fit_rows.add_networks(rows, fit, self.options.alpha, part)
            fit_rows.add_spillovers(rows, parts, self.options.span, part, fit.weights.dates[part])
            fit_rows.add_decomposition(rows, parts, part)
        return fit.converged

    def _add_counterfactual(self, rows: Rows, quarter: pd.Period) -> list[str]:
        if quarter > quarter_after(self.whole.date):
            return [f"There is no counterfactual for {quarter_name(quarter)} until the quarter before it has finished."]
        level = self.options.uncertainty_level if self._banded else None
        try:
            fitted = self.model.counterfactual(
                quarter, portfolio=self._portfolio, draws=self.options.draws, level=level
            )
        except InputError as error:
            return [f"There is no counterfactual for {quarter_name(quarter)}. {error}"]
        return list(add_counterfactuals(rows, fitted, self.options.scenarios, self._what_ifs))


def _claims_mark(known: Exposures, quarters: pd.PeriodIndex) -> str:
    if not len(known.quarters):
        return ""
    rows = np.clip(quarters.asi8 - known.quarters.asi8[0], 0, len(known.quarters) - 1)
    ages = [] if known.ages is None else known.ages[rows].tolist()
    return digest(
        known.quarters.asi8[rows].tolist(), known.weights[rows].tobytes().hex(), ages, known.warnings(quarters)
    )
