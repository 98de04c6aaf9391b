"""The difference between two studies' outgoing connectedness, and its panel regression (section 4.2.3)."""

import numpy as np
import pandas as pd

from ....models.core.errors import InputError
from ....models.core.identity import match
from ....models.core.summary import span_of
from ....models.names import DIFFERENCE, FIRST, OUT_OF_SAMPLE, SECOND
from ....models.var import PanelRegressionFit, lr_bar_test, panel_regression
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
    version = 2

    def __init__(self, options: ComparisonOptions, inputs: Inputs) -> None:
        super().__init__(options, inputs)
        self._covariates = {name: inputs.observations([series]) for name, series in options.covariates.items()}
        series = list(dict.fromkeys(name for frame in self._covariates.values() for name in frame))
        self._owners = inputs.members(series)["entity"].to_dict() if series else {}

    @property
    def headline(self) -> Headline:
        return Headline("Connectedness, {} less {}".format(*self.options.studies), DIFFERENCE, "total")

    def summarise(self, stored: StudyResults) -> Rows:
        studies = [stored.study(name) for name in self.options.studies]
        scope = "rolling" if all(study.options.get("window") for study in studies) else "full"
        names = _entities_of(*studies)
        first, second = (self._outgoing(study, own, scope) for study, own in zip(studies, names, strict=True))
        entities = first.columns.intersection(second.columns)
        dates = first.index.intersection(second.index)
        if len(entities) == 0:
            raise ConfigError(
                f"The two studies share no entity: one has {listing(first.columns)} and the other "
                f"{listing(second.columns)}. Give nodes that belong together one `entity` in [nodes]."
            )
        if len(dates) == 0:
            raise StudyError("The two studies share no date. Give them the same start, end, window and step.")
        gap = (first - second).loc[dates, entities]
        # Each date's means are over the entities that both studies have on it.
        paths = {layer: own.loc[dates, entities].mask(gap.isna()) for layer, own in ((FIRST, first), (SECOND, second))}
        paths[DIFFERENCE] = gap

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
        lacking = first.loc[dates, entities].isna() != second.loc[dates, entities].isna()
        for entity in entities[lacking.any()]:
            days = span_of(dates[lacking[entity]])
            whole.warn(f"One study lacks {entity} on some dates ({days}). It is left out of both means on those.")
        if len(outside := [study.name for study in studies if self._is_out_of_sample(study)]) == 1:
            whole.warn(
                f"Only '{outside[0]}' is measured out of sample, so the difference mixes two measures, which differ "
                'even on the same data. Set layer = "in_sample", or give both studies an error_window.'
            )
        if self._covariates or self.options.crisis:
            if scope == "full":
                raise ConfigError("The panel regression needs rolling results. Give both studies a window.")
            self._add_regressions(whole, studies, pd.concat(names), paths)
        return rows

    def _outgoing(self, study: StudyResults, entities: pd.Series, scope: str) -> pd.DataFrame:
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
        table = table.rename(columns=entities.to_dict())
        if table.columns.has_duplicates:
            raise ConfigError(
                f"The study '{study.name}' has several nodes of the entity "
                f"{table.columns[table.columns.duplicated()][0]}. Give each its own `entity` in [nodes]."
            )
        return table

    def _is_out_of_sample(self, study: StudyResults) -> bool:
        return (self.options.layer or study.headline.node_layer or "").startswith(OUT_OF_SAMPLE)

    def _add_regressions(
        self, rows: Rows, studies: list[StudyResults], entities: pd.Series, paths: dict[str, pd.DataFrame]
    ) -> None:
        options = self.options
        dates = paths[DIFFERENCE].index
        entities = entities[~entities.index.duplicated() & entities.isin(paths[DIFFERENCE].columns)]
        smooth = options.smooth or _weekdays(studies[0], studies[0].options["window"], dates[-1])
        covariates = covariate_panel(self._covariates, entities, dates, smooth, self._owners)
        lags = self._overlap(studies, dates) if options.lags is None else options.lags
        crisis = (options.crisis[0], options.crisis[1]) if options.crisis else None
        for layer, path in paths.items():
            response = path.T.stack().dropna().rename_axis(["entity", "date"])
            fit = panel_regression(response, covariates, crisis=crisis, lags=lags)
            _add_fit(rows.at(layer=layer), fit)
        rows.warn(*fit.summary().warnings)
        if len(absent := paths[DIFFERENCE].columns.difference(fit.fixed_effects.index)):
            rows.warn(f"The regression leaves out {listing(absent)}, for lack of a covariate.")
        if self._covariates:
            _add_lr_bar(rows, covariate_panel(self._covariates, entities, dates, 1, self._owners))

    def _overlap(self, studies: list[StudyResults], dates: pd.DatetimeIndex) -> int:
        """How many later dates share data with a date, in either study; at least plm's default bandwidth."""
        reach = 0
        for study in studies:
            errors = study.options.get("error_window") if self._is_out_of_sample(study) else None
            reach = max(reach, _weekdays(study, max(study.options["window"], errors or 0), dates[-1]))
        return max(int((dates < dates[0] + pd.offsets.BDay(reach)).sum()) - 1, int(len(dates) ** 0.25))


def _entities_of(first: StudyResults, second: StudyResults) -> tuple[pd.Series, pd.Series]:
    """Each study's entities by node. Nodes whose entity is not in the other study may still match by name."""
    ours = first.members["entity"]
    theirs = second.members["entity"].copy()
    alone = first.members[~ours.isin(theirs)]
    for node, counterpart in match(alone, theirs[~theirs.isin(ours)].to_dict()).found.items():
        theirs[counterpart] = ours[node]
    return ours, theirs


def _weekdays(study: StudyResults, observations: int, day: pd.Timestamp) -> int:
    if frequency := study.options.get("frequency"):
        first = day - observations * pd.tseries.frequencies.to_offset(frequency)
        return int(np.busday_count(first.date(), day.date()))
    return observations


def _add_fit(rows: Rows, fit: PanelRegressionFit) -> None:
    table = fit.coefficients
    rows.add("estimates", parameter=table.index, value=table["value"], std_error=table["std_error"])
    rows.add("estimates", parameter="fixed_effect", node=fit.fixed_effects.index, value=fit.fixed_effects)
    rows.add("diagnostics", test="wald", statistic=fit.wald[0], p_value=fit.wald[1])
    ratios = table["value"] / table["std_error"]
    rows.add("diagnostics", test="wald_term", statistic=ratios**2, p_value=table["p_value"], note=table.index)
    statistics = {"r_squared_within": fit.r_squared_within, "observations": fit.observations, "lags": fit.lags}
    rows.add("diagnostics", test=list(statistics), statistic=list(statistics.values()))


def _add_lr_bar(rows: Rows, covariates: pd.DataFrame) -> None:
    try:
        table = lr_bar_test(covariates)
    except InputError as error:
        rows.add("diagnostics", test="lr_bar", note=f"not testable: {error}")
        return
    notes = [f"rank at most {rank}" for rank in table.index]
    rows.add("diagnostics", test="lr_bar", statistic=table["statistic"], p_value=table["p_value"], note=notes)
