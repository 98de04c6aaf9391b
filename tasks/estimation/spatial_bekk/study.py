"""The spatial BEKK as a study."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ....models.core.errors import InputError
from ....models.core.windows import Windows
from ....models.names import SYSTEM
from ....models.spatial_bekk import Exposures, SpatialBekk, SpatialBekkFit
from ....models.spatial_bekk.exposures import as_quarter, quarter_name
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


class SpatialBekkStudy(RollingStudy[SpatialBekkOptions, SpatialBekk]):
    Options = SpatialBekkOptions
    version = 1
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
        return SpatialBekk(self.data, self._exposures, lag=options.claims_lag, carry=options.claims_carry, **settings)

    @property
    def headline(self) -> Headline:
        return Headline("Percent of variance through exposures", SYSTEM, "network_share", emits="to", receives="from")

    def fingerprints(self, windows: Windows) -> list[str]:
        """A window also depends on the claims that were known on its date."""
        quarters = self.data.index.to_period("Q") - self.options.claims_lag
        claims, marks = {}, []
        for date, first, last in zip(windows.dates, windows.firsts, windows.ends, strict=True):
            key = quarters[first], quarters[last], date.is_quarter_end
            if key not in claims:
                claims[key] = _claims_mark(self._exposures.known_on(date), quarters[first : last + 1].unique())
            marks.append(claims[key])
        return [data + held for data, held in zip(super().fingerprints(windows), marks, strict=True)]

    def jobs(self, dates: pd.DatetimeIndex) -> Iterator[Job]:
        current = quarter_name(quarter_after(self.whole.date))
        for quarter in sorted({current if given == CURRENT else given for given in self.options.counterfactual}):
            yield Job(_COUNTERFACTUAL + quarter)
        yield from super().jobs(dates)

    def add_own_job(self, rows: Rows, job: Job) -> None:
        rows.warn(*self._add_counterfactual(rows, as_quarter(job.name.removeprefix(_COUNTERFACTUAL))))

    def add_windows(self, rows: Rows, work: Work[SpatialBekkOptions]) -> None:
        fit = self.model.fit_window(work.windows)
        if self._add_fit(rows, fit, slice(-1, None)):
            rows.add("diagnostics", test="caveat", note=" ".join(fit.warnings), where=bool(fit.warnings))
        else:
            rows.add("diagnostics", test="failed", note=fit.warnings[0])

    def summarise(self, stored: StudyResults) -> Rows:
        rows = self.whole_sample_rows()
        verdicts = stored.table("diagnostics", scope="rolling", test="stationarity")["note"]
        if refuted := int((verdicts == "refuted").sum()):
            rows.warn(f"Stationarity is refuted in {refuted} of {counted(len(verdicts), 'window')}.")
        return rows

    def add_whole_sample(self, rows: Rows, work: Work[SpatialBekkOptions]) -> None:
        fit, options = self.model.fit(), self.options
        rows.warn(*fit.warnings)
        if not self._add_fit(rows, fit, slice(None)):
            return
        if (bounds := fit.stationarity).verdict != "proved":
            rows.warn(
                f"Stationarity is {bounds.verdict}: the joint spectral radius is between {bounds.lower:.4f} and "
                f"{bounds.upper:.4f}. Unless it is below 1, standard errors and long forecasts are unreliable."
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
        try:
            fitted = self.model.counterfactual(quarter, portfolio=self._portfolio, draws=self.options.draws)
        except InputError as error:
            return [f"There is no counterfactual for {quarter_name(quarter)}. {error}"]
        return list(add_counterfactuals(rows, fitted, self.options.scenarios, self._what_ifs))


def _claims_mark(known: Exposures, quarters: pd.PeriodIndex) -> str:
    if not len(known.quarters):
        return ""
    rows = np.clip(quarters.asi8 - known.quarters.asi8[0], 0, len(known.quarters) - 1)
    return digest(known.quarters.asi8[rows].tolist(), known.weights[rows].tobytes().hex(), known.warnings(quarters))
