"""The exhibits of a comparison of two studies."""

import pandas as pd

from ...names import DIFFERENCE, FIRST, SECOND, SIGNIFICANCE
from ..charts import Exhibit, bars, lines
from ..figures import largest
from ..stored import Stored

_MEASURES = {"to": "Outgoing connectedness", "from": "Incoming connectedness", "net": "Net connectedness"}


def figures(results: Stored) -> list[Exhibit]:
    first, second = results.options["studies"]
    names = {DIFFERENCE: f"{first} less {second}", FIRST: first, SECOND: second}
    gaps = results.table("nodes", layer=DIFFERENCE).pivot(index="date", columns="node", values="value")
    measure = results.options["measure"] or "to"
    subject = _MEASURES.get(measure, f"The measure '{measure}'")
    title = "The difference by entity"
    caption = f"{subject} in {first}, less that in {second}."
    if len(gaps) == 1:
        return [Exhibit(title, bars(gaps.iloc[0].sort_values(ascending=False).to_frame("gap"), "points"), caption)]
    events = results.events
    for name, day in zip(("Crisis dummy on", "Crisis dummy off"), results.options["crisis"] or (), strict=False):
        events |= {} if pd.Timestamp(day) in events.values() else {name: pd.Timestamp(day)}
    totals = results.table("indices").pivot(index="date", columns="layer", values="value")
    return [
        Exhibit(
            "Connectedness in the two studies",
            lines(totals[[FIRST, SECOND]].rename(columns=names), "%", events),
            f"{subject}, averaged over the entities that both have on each date.",
            f"The difference is {totals[DIFFERENCE].mean():.1f} points on average. That is not tested.",
        ),
        Exhibit(title, lines(largest(gaps), "points", events), caption),
        *_regressions(results, names),
    ]


def _cell(value: float, p_value: float | None) -> str:
    if p_value is None:
        return f"{value:.3g} (not tested)"
    return f"{value:.3g} (p = {p_value:.2g})" + " *" * (p_value <= SIGNIFICANCE)


def _regressions(results: Stored, names: dict[str, str]) -> list[Exhibit]:
    estimates = results.table("estimates")
    if estimates.empty:
        return []
    slopes = estimates[estimates["node"].isna()]
    tests = results.table("diagnostics", test="wald_term")
    p_values = {(test.layer, test.note): test.p_value for test in tests.itertuples()}
    cells = [_cell(row.value, p_values.get((row.layer, row.parameter))) for row in slopes.itertuples()]
    table = slopes.assign(cell=cells).pivot(index="parameter", columns="layer", values="cell")[list(names)]
    table = table.sort_index(key=lambda terms: terms.str.startswith("crisis"), kind="stable")
    fit = results.table("diagnostics", layer=DIFFERENCE).set_index("test")["statistic"]
    effects = estimates[estimates["node"].notna() & (estimates["layer"] == DIFFERENCE)].set_index("node")
    return [
        Exhibit(
            "What explains the difference?",
            table.rename(columns=names).rename_axis(index="term", columns=None),
            "Panel regressions with entity effects. The p-values allow for the paths' persistence; * marks 5%, "
            "which a covariate common to all entities reaches by chance up to 13% of the time.",
            f"Within R² {fit['r_squared_within']:.2f} on {fit['observations']:,.0f} observations, with "
            f"{fit['lags']:.0f} lags. The windows overlap, so unrelated paths also reach a high R².",
        ),
        Exhibit(
            "Fixed effects of the difference",
            bars(effects[["value"]].sort_values("value", ascending=False), "points"),
            "Each entity's difference when every covariate is zero. Compare them with each other.",
        ),
    ]
