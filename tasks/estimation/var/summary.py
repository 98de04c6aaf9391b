"""What is judged over all the windows: in against out of sample, and the choice of specification."""

from typing import Any

import pandas as pd

from ....models.core.errors import InputError
from ....models.core.summary import left_out_of_windows
from ....models.names import IN_SAMPLE, OUT_OF_SAMPLE, SPECIFICATION
from ....models.var import MeanVar, SpecificationChoice
from ....models.var.diagnostics import mean_difference_ratio
from ....models.var.specification import SCORES
from ...config.models.var import VarOptions
from ...warehouse.reading import StudyResults
from ..rows import Rows
from .layers import add_scores


def add_diebold_mariano(rows: Rows, stored: StudyResults, model: MeanVar, options: VarOptions) -> None:
    """Out of sample less in sample: the total, each node's outgoing connectedness, and the error variance."""
    assert options.window and options.error_window
    rows = rows.at(layer=OUT_OF_SAMPLE)
    ends = model.windows(options.window, options.step).ends
    overlap = int((ends < ends[0] + max(options.window, options.error_window)).sum()) - 1
    try:
        gaps = model.compare_measures(window=options.window, error_window=options.error_window, seed=options.seed)
        verdicts = {(own.measure, own.node): (own.p_value, _in_words(own)) for own in gaps.itertuples()}
        missing = "not testable: the series does not span the whole sample"
    except InputError as error:
        verdicts = {}
        missing = f"not testable: {error}"
    both = {"scope": "rolling", "layer": [IN_SAMPLE, OUT_OF_SAMPLE]}
    indices = stored.table("indices", measure=["total", "mse"], **both)
    subjects = {(measure, None): indices[indices["measure"] == measure] for measure in ("total", "mse")}
    subjects |= {("to", node): part for node, part in stored.table("nodes", measure="to", **both).groupby("node")}
    for (measure, node), part in subjects.items():
        paths = part.pivot(index="date", columns="layer", values="value").reindex(columns=both["layer"])
        gap = (paths[OUT_OF_SAMPLE] - paths[IN_SAMPLE]).dropna().to_numpy()
        p_value, note = verdicts.get((measure, node), (float("nan"), missing))
        test = "diebold_mariano" + "_mse" * (measure == "mse")
        for name, lags in ((test, overlap), (f"{test}_naive", 0)):
            ratio = mean_difference_ratio(gap, lags)
            own = f"{note}; the statistic has {lags} Newey-West lags"
            rows.add("diagnostics", test=name, node=node, statistic=ratio, p_value=p_value, note=own)


def _in_words(gap: Any) -> str:
    if pd.isna(gap.p_value):
        return "not testable: no date has both measures"
    return f"a mean gap of {gap.gap:z.1f}, where a constant VAR gives {gap.expected:z.1f}"


def add_specification_choice(rows: Rows, stored: StudyResults, date: pd.Timestamp) -> None:
    rows = rows.at(layer=SPECIFICATION)
    long = stored.table("aggregates", scope="rolling", layer=SPECIFICATION).rename(columns={"name": "candidate"})
    scores = long.pivot(index=["date", "candidate"], columns="measure", values="value").reindex(columns=SCORES)
    table = SpecificationChoice(scores.reset_index()).table
    excluded = stored.table("diagnostics", scope="rolling", layer=SPECIFICATION, test="excluded")
    drivers = excluded[~excluded["node"].isin(stored.members.index)].rename(
        columns={"node": "series", "note": "reason"}
    )
    rows.warn(*(f"For the VARX, {text}" for text in left_out_of_windows(drivers)))
    if table.empty:
        rows.warn("No date has a forecast from every specification. Compare shorter windows or fewer series.")
        return
    add_scores(rows, table.reset_index().assign(date=date))
    best = {"statistic": table["mse"].iloc[0], "note": table.index[0]}
    rows.add("diagnostics", test="lowest_mse", **best)
