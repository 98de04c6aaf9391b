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

GAPS_JOB = "in against out of sample"
_GAP_TESTS = {"total": "diebold_mariano_gap", "to": "diebold_mariano_gap", "mse": "diebold_mariano_mse_gap"}


def add_gaps(rows: Rows, model: MeanVar, options: VarOptions) -> None:
    """The mean gaps against a constant VAR's. Its copies are slow to fit, and need nothing that is stored."""
    assert options.window and options.error_window
    rows = rows.at(layer=OUT_OF_SAMPLE)
    try:
        gaps = model.compare_measures(window=options.window, error_window=options.error_window, seed=options.seed)
    except InputError as error:
        rows.add("diagnostics", test=sorted(set(_GAP_TESTS.values())), note=f"not testable: {error}")
        return
    notes = [_in_words(own) for own in gaps.itertuples()]
    tests = gaps["measure"].map(_GAP_TESTS)
    rows.add("diagnostics", test=tests, node=gaps["node"], statistic=gaps["gap"], p_value=gaps["p_value"], note=notes)


def add_diebold_mariano(rows: Rows, stored: StudyResults, model: MeanVar, options: VarOptions) -> None:
    """Out of sample less in sample: the total, each node's outgoing connectedness, and the error variance."""
    assert options.window and options.error_window
    rows = rows.at(layer=OUT_OF_SAMPLE)
    ends = model.windows(options.window, options.step).ends
    overlap = int((ends < ends[0] + max(options.window, options.error_window)).sum()) - 1
    gaps = stored.table("diagnostics", test=list(_GAP_TESTS.values()))
    nodes = [None if pd.isna(node) else node for node in gaps["node"]]
    verdicts = {(own.test, node): (own.p_value, own.note) for node, own in zip(nodes, gaps.itertuples(), strict=True)}
    is_refused = gaps["node"].isna().all()
    missing = gaps["note"].iloc[0] if is_refused else "not testable: the series does not span the whole sample"
    both = {"scope": "rolling", "layer": [IN_SAMPLE, OUT_OF_SAMPLE]}
    indices = stored.table("indices", measure=["total", "mse"], **both)
    subjects = {(measure, None): indices[indices["measure"] == measure] for measure in ("total", "mse")}
    subjects |= {("to", node): part for node, part in stored.table("nodes", measure="to", **both).groupby("node")}
    for (measure, node), part in subjects.items():
        paths = part.pivot(index="date", columns="layer", values="value").reindex(columns=both["layer"])
        gap = (paths[OUT_OF_SAMPLE] - paths[IN_SAMPLE]).dropna().to_numpy()
        p_value, note = verdicts.get((_GAP_TESTS[measure], node), (float("nan"), missing))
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
