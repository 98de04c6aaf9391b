"""The spatial BEKK as jobs and rows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ....models.core.errors import InputError
from ....models.core.windows import window_ends
from ....models.spatial_bekk import Exposures, SpatialBekk, SpatialBekkFit
from ....models.spatial_bekk.exposures import as_quarter, quarter_name
from ....models.spatial_bekk.model import least_observations
from ...errors import ConfigError
from ...panels.inputs import Inputs
from ...text import counted, digest
from ...warehouse.reading import Headline, StudyResults
from ..rows import Rows
from ..seam import Job, Study, fingerprints
from . import fit_rows
from .options import CURRENT, SpatialBekkOptions
from .reading import quarter_after, read_exposures, read_portfolio
from .scenarios import add_counterfactuals, changes_of

LAYER = "system"
_FULL_SAMPLE, _COUNTERFACTUAL = "full sample", "counterfactual "


class SpatialBekkStudy(Study[SpatialBekkOptions]):
    Options = SpatialBekkOptions
    version = 1
    windows_per_job = 4  # a window takes about a second, and shares nothing with the next

    def __init__(self, options: SpatialBekkOptions, inputs: Inputs) -> None:
        super().__init__(options, inputs)
        panel = inputs.panel(options)
        self._data, self._dead_since = panel.values, panel.dead_since
        self.members = inputs.members(list(self._data), options.entities)
        self._portfolio = read_portfolio(options, self.members)
        self._what_ifs = {name: changes_of(name, given, self.members) for name, given in options.what_if.items()}
        self._exposures = read_exposures(options, inputs, self.members)
        self._model = self._model_of(self._data, self._exposures)
        length, n = options.window or len(self._data), self._data.shape[1]
        if length < least_observations(n):
            raise ConfigError(f"window = {length} is too short for {n} series. Use at least {least_observations(n)}.")
        if options.span >= length:
            raise ConfigError(f"span = {options.span} must be less than the {length} observations of a fit.")
        self._ends = window_ends(self._data.index, length, options.step) if options.window else np.zeros(0, np.int64)

    @property
    def headline(self) -> Headline:
        return Headline("Percent of variance through exposures", LAYER, "network_share", emits="to", receives="from")

    def windows(self) -> dict[pd.Timestamp, str]:
        firsts = self._ends - (self.options.window or 0) + 1
        marks, claims = fingerprints([self._data], firsts, self._ends), {}
        quarters = self._data.index.to_period("Q") - self.options.claims_lag
        for date, first, last in zip(marks, firsts, self._ends, strict=True):
            key = quarters[first], quarters[last], date.is_quarter_end
            if key not in claims:
                claims[key] = _claims_mark(self._exposures.known_on(date), quarters[first : last + 1].unique())
            marks[date] += claims[key]
        return marks

    def jobs(self, dates: pd.DatetimeIndex) -> Iterator[Job]:
        yield Job(_FULL_SAMPLE)
        current = quarter_name(quarter_after(self._data.index[-1]))
        for quarter in sorted({current if given == CURRENT else given for given in self.options.counterfactual}):
            yield Job(_COUNTERFACTUAL + quarter)
        for run in self.runs_of(dates):
            yield Job("windows", dates=run)

    def fit(self, job: Job) -> Rows:
        rows = Rows().at(layer=LAYER, scope="full", date=self._data.index[-1])
        if job.name == _FULL_SAMPLE:
            self._add_full_sample(rows)
        elif job.name.startswith(_COUNTERFACTUAL):
            warnings = self._add_counterfactual(rows, as_quarter(job.name.removeprefix(_COUNTERFACTUAL)))
            rows.add("diagnostics", test="warning", note=warnings)
        for date in job.dates:
            self._add_window(rows.at(scope="rolling", date=date), date)
        return rows

    def summarise(self, stored: StudyResults) -> Rows:
        rows, verdicts = Rows(), stored.table("diagnostics", scope="rolling", test="stationarity")["note"]
        if refuted := int((verdicts == "refuted").sum()):
            note = f"Stationarity is refuted in {refuted} of {counted(len(verdicts), 'window')}."
            rows.add("diagnostics", scope="full", date=self._data.index[-1], layer=LAYER, test="warning", note=note)
        return rows

    def _model_of(self, data: pd.DataFrame, exposures: Exposures) -> SpatialBekk:
        settings = self.options.model_dump(
            include={"specification", "restarts", "max_iterations", "seed", "dead_after"}
        )
        return SpatialBekk(data, exposures, lag=self.options.claims_lag, carry=self.options.claims_carry, **settings)

    def _add_full_sample(self, rows: Rows) -> None:
        fit, options = self._model.fit(), self.options
        rows.add("diagnostics", test="warning", note=fit.warnings)
        if not self._add_fit(rows, fit, slice(None)):
            return
        if (bounds := fit.stationarity).verdict != "proved":
            note = (
                f"Stationarity is {bounds.verdict}: the joint spectral radius is between {bounds.lower:.4f} and "
                f"{bounds.upper:.4f}. Unless it is below 1, standard errors and long forecasts are unreliable."
            )
            rows.add("diagnostics", test="warning", note=note)
        if options.forecast_steps:
            weights = self._portfolio[fit.names]
            try:
                forecast = fit.forecast(
                    options.forecast_steps, portfolio=weights, draws=options.draws, seed=options.seed
                )
                fit_rows.add_forecast(rows, forecast)
            except InputError as error:
                rows.add("diagnostics", test="warning", note=str(error))

    def _add_window(self, rows: Rows, date: pd.Timestamp) -> None:
        data = self._data.loc[:date].tail(self.options.window)
        try:
            fit = self._model_of(data, self._exposures.known_on(date)).fit(one_sided=False)
            self._portfolio_of(fit)
        except InputError as error:  # caught here, since halving the job would refit its other windows
            rows.add("diagnostics", test="failed", note=str(error))
            return
        if self._add_fit(rows, fit, slice(-1, None)):
            rows.add("diagnostics", test="caveat", note=" ".join(fit.warnings), where=bool(fit.warnings))
        else:
            rows.add("diagnostics", test="failed", note=fit.warnings[0])

    def _portfolio_of(self, fit: SpatialBekkFit) -> pd.Series:
        if self._portfolio[fit.names].sum() <= 0:
            raise InputError("The portfolio's series were left out of the fit.")
        return self._portfolio[fit.names]

    def _add_fit(self, rows: Rows, fit: SpatialBekkFit, part: slice) -> bool:
        """`part` picks the days and quarters to store. A fit that did not converge yields no number."""
        excluded = {"date": fit.dates[-1], "series": list(fit.excluded), "reason": list(fit.excluded.values())}
        rows.add_exclusions(pd.DataFrame(excluded), self._dead_since)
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
        if quarter > quarter_after(self._data.index[-1]):
            return [f"There is no counterfactual for {quarter_name(quarter)} until the quarter before it has finished."]
        try:
            fitted = self._model.counterfactual(quarter, portfolio=self._portfolio, draws=self.options.draws)
        except InputError as error:
            return [f"There is no counterfactual for {quarter_name(quarter)}. {error}"]
        return list(add_counterfactuals(rows, fitted, self.options.scenarios, self._what_ifs))


def _claims_mark(known: Exposures, quarters: pd.PeriodIndex) -> str:
    if not len(known.quarters):
        return ""
    rows = np.clip(quarters.asi8 - known.quarters.asi8[0], 0, len(known.quarters) - 1)
    return digest(known.quarters.asi8[rows].tolist(), known.weights[rows].tobytes().hex(), known.warnings(quarters))


STUDY = SpatialBekkStudy
