"""The difference between two studies' outgoing connectedness, and its panel regression (section 4.2.3)."""

import numpy as np
import pandas as pd

from ....models.names import DIFFERENCE, FIRST, SECOND
from ....models.var import PanelRegressionFit, panel_regression
from ...config.models.comparison import ComparisonOptions
from ...errors import ConfigError, StudyError
from ...panels.inputs import Inputs
from ...text import listing, suggestion
from ...warehouse.reading import Headline, StudyResults
from ..rows import Rows
from ..seam import Study
from .covariates import covariate_panel


class ComparisonStudy(Study[ComparisonOptions]):
    """It has no jobs: all of it is computed from the two studies' stored rows."""

    Options = ComparisonOptions
    version = 1

    def __init__(self, options: ComparisonOptions, inputs: Inputs) -> None:
        super().__init__(options, inputs)
        self._covariates = {name: inputs.observations([series]) for name, series in options.covariates.items()}

    @property
    def headline(self) -> Headline:
        return Headline("Connectedness, {} less {}".format(*self.options.studies), DIFFERENCE, "total")

    def summarise(self, stored: StudyResults) -> Rows:
        studies = [stored.study(name) for name in self.options.studies]
        scope = "rolling" if all(study.options.get("window") for study in studies) else "full"
        first, second = (self._outgoing(study, scope) for study in studies)
        entities, dates = first.columns.intersection(second.columns), first.index.intersection(second.index)
        if len(entities) == 0:
            raise ConfigError(
                f"The two studies share no entity: one has {listing(first.columns)} and the other "
                f"{listing(second.columns)}. Give nodes that belong together one `entity` in [nodes]."
            )
        if len(dates) == 0:
            raise StudyError("The two studies share no date. Give them the same start, end, window and step.")
        paths = {FIRST: first.loc[dates, entities], SECOND: second.loc[dates, entities]}
        paths[DIFFERENCE] = paths[FIRST] - paths[SECOND]

        rows = Rows().at(scope=scope)
        for layer, path in paths.items():
            rows.add_measures(
                "nodes",
                {self.options.measure or "to": path},
                layer=layer,
                date=dates.to_numpy()[:, None],
                node=entities,
            )
            rows.add_measures("indices", {"total": path.mean(axis=1)}, layer=layer, date=dates)
        whole = rows.at(scope="full", date=dates[-1], layer=DIFFERENCE)
        if len(alone := first.columns.symmetric_difference(second.columns)):
            whole.warn(f"Only one of the studies has {listing(alone)}, so their sums run over different networks.")
        if self._covariates or self.options.crisis:
            if scope == "full":
                raise ConfigError("The panel regression needs rolling results. Give both studies a window.")
            self._add_regressions(whole, studies, paths)
        return rows

    def _outgoing(self, study: StudyResults, scope: str) -> pd.DataFrame:
        """By date and entity."""
        headline = study.headline
        chosen = {"scope": scope, "quantile": headline.quantile}
        wanted = {"layer": self.options.layer or headline.node_layer, "measure": self.options.measure or headline.emits}
        for column, name in wanted.items():
            if name not in (known := study.distinct("nodes", column, **chosen)):
                raise ConfigError(
                    f"The study '{study.name}' has no {scope} results by node with {column} = '{name}'. "
                    f"{suggestion(str(name), known)}"
                )
            chosen[column] = name
        table = study.table("nodes", **chosen).pivot(index="date", columns="node", values="value")
        table = table.rename(columns=study.members["entity"].to_dict())
        if table.columns.has_duplicates:
            raise ConfigError(
                f"The study '{study.name}' has several nodes of the entity "
                f"{table.columns[table.columns.duplicated()][0]}. Give each its own `entity` in [nodes]."
            )
        return table

    def _add_regressions(self, rows: Rows, studies: list[StudyResults], paths: dict[str, pd.DataFrame]) -> None:
        dates, crisis = paths[DIFFERENCE].index, self.options.crisis
        entities = pd.concat([study.members["entity"] for study in studies])
        entities = entities[~entities.index.duplicated()]
        reach = _window_in_weekdays(studies[0], dates[-1])
        covariates = covariate_panel(self._covariates, entities, dates, self.options.smooth or reach)
        overlap = int((dates < dates[0] + pd.offsets.BDay(reach)).sum()) - 1
        lags = max(overlap, int(len(dates) ** 0.25)) if self.options.lags is None else self.options.lags
        for layer, path in paths.items():
            response = path.T.stack().dropna().rename_axis(["entity", "date"])
            fit = panel_regression(response, covariates, crisis=(crisis[0], crisis[1]) if crisis else None, lags=lags)
            _add_fit(rows.at(layer=layer), fit)
        notes = [
            f"The term '{term}' is left out: the fixed effects and other terms explain it." for term in fit.dropped
        ]
        if len(absent := paths[DIFFERENCE].columns.difference(fit.fixed_effects.index)):
            notes.append(f"The regression leaves out {listing(absent)}, for lack of a covariate.")
        rows.warn(*notes)


def _window_in_weekdays(study: StudyResults, day: pd.Timestamp) -> int:
    window: int = study.options["window"]
    if frequency := study.options.get("frequency"):
        first = day - window * pd.tseries.frequencies.to_offset(frequency)
        return int(np.busday_count(first.date(), day.date()))
    return window


def _add_fit(rows: Rows, fit: PanelRegressionFit) -> None:
    table = fit.coefficients
    rows.add("estimates", parameter=table.index, value=table["value"], std_error=table["std_error"])
    rows.add("estimates", parameter="fixed_effect", node=fit.fixed_effects.index, value=fit.fixed_effects)
    rows.add("diagnostics", test="wald", statistic=fit.wald[0], p_value=fit.wald[1])
    statistics = {"r_squared_within": fit.r_squared_within, "observations": fit.observations, "lags": fit.lags}
    rows.add("diagnostics", test=list(statistics), statistic=list(statistics.values()))
