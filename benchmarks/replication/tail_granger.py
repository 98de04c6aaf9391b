"""Engle and Manganelli's Table 1, and Corsi, Lillo, Pirino and Trapin's findings."""

import json
from pathlib import Path

import pandas as pd

from spillnet.models.caviar import Caviar, backtest_value_at_risk
from spillnet.tasks.results import Results
from spillnet.tasks.warehouse.reading import StudyResults

from ..common import DATA, table

_NAMES = {
    "AS": "asymmetric_slope",
    "IGARCH": "indirect_garch",
    "ADAPTIVE": "adaptive",
    "SAV": "symmetric_absolute_value",
}
_IN_SAMPLE = 2892


def section(workspace: Path) -> str:
    with Results(workspace) as results:
        networks = _networks(results.study("flight"))
    return f"""## Tail networks and flight to quality

### CAViaR: Engle and Manganelli (2004), Table 1

Their data, with 2,892 days fitted and 500 held out. Each cell is published / ours, and ours are at our own estimates.
The out-of-sample test takes the forecasts as given, as theirs does. `fit.backtest` also allows for estimation.

{_table_1()}

- The published symmetric columns reproduce only if each return is cut to a whole number before its absolute value
  is taken. Ours fit the model as it is written, so the two are not comparable.
- The adaptive loss has many local minima. Where our objective is lower, the fit and its tests are of another one.
- The in-sample test differs for two reasons. A fit passes through up to four points, which we never count as hits,
  and the published counts include some. And the published p-values of the asymmetric-slope and adaptive fits
  reproduce to four digits only if the correction for estimation pairs each day's gradient with the instruments of
  four days later. We pair the same day's.

### The networks: Corsi, Lillo, Pirino and Trapin (2018)

The paper has 33 banks and 36 five-year bonds from around the world. The study `flight` has 18 banks and 11 euro-area
bonds, so its levels are not comparable, and the paper gives most results as figures only.

{networks}

The fire-sale peak replicates, and the fire-buy peak of 2007-08 does not appear among these bonds. The paper's level
without causality is a mean, which noise passes about half the time, so only a peak above `density_null_p95` is
evidence. Each rank regression has 11 points and the windows overlap. Chance alone makes one in 40 positive and
significant, in runs, so the last row does not confirm the paper. The binomial test rests on few links, so an isolated
run of flags is weak evidence.
"""


def _table_1() -> str:
    returns, rows = pd.read_csv(DATA / "reference" / "caviar_returns.csv"), []
    columns = json.loads((DATA / "reference" / "caviar_table1.json").read_text())
    for column in sorted(columns, key=lambda column: list(_NAMES).index(column["model"])):
        y, published, name = returns[column["series"]], column["published"], _NAMES[column["model"]]
        fit = Caviar(y[:_IN_SAMPLE], column["tau"], name).fit()
        later = y[_IN_SAMPLE:]
        as_given = backtest_value_at_risk(later, fit.predict(later), column["tau"])
        rows.append(
            (
                name.replace("_", " "),
                f"{column['series']}, {column['tau']:.0%}",
                f"{published['rq']:.2f} / {fit.objective:.2f}",
                f"{published['dq_in_p']:.3f} / {fit.dq_in.p_value:.3f}",
                f"{published['dq_out_p']:.3f} / {as_given.dq.p_value:.3f}",
            )
        )
    return table(("model", "series", "objective", "DQ p, in sample", "DQ p, out of sample"), rows)


def _networks(study: StudyResults) -> str:
    def peak(layer: str, quantile: float | None = 0.1) -> str:
        density = study.index("density", layer=layer, quantile=quantile)
        return f"{density.max():.2f} in {density.idxmax():%B %Y}"

    def null(layer: str, quantile: float | None = 0.1) -> str:
        return f"{study.index('density_null', layer=layer, quantile=quantile).iloc[-1]:.1%}"

    def flagged(layer: str) -> str:
        flags = study.index("flag_95", layer=layer)
        years = flags[flags == 1].index.year.value_counts().sort_index()
        return ", ".join(f"{count} in {year}" for year, count in years.items()) or "none"

    sales = study.index()
    tests = study.table("diagnostics", layer="forecast_fire_sale", test="realised_volatility_t").dropna(
        subset="p_value"
    )
    positive = ((tests["p_value"] < 0.05) & (tests["statistic"] > 0)).sum()
    rows = [
        ("Density without causality: fire-buy", "6.8%", null("fire_buy")),
        ("Density without causality: fire-sale", "6.6%", null("fire_sale")),
        ("Density without causality: mean", "5.2%", null("mean", None)),
        ("Fire-sale peak", "the euro crisis", f"{peak('fire_sale')}; {sales['2011-04'].item():.2f} that April"),
        ("Fire-sales in 2013", "", f"at most {sales['2013'].max():.2f}"),
        ("Fire-buy peak", "2007-08", peak("fire_buy")),
        ("Peak in the mean", "the euro crisis, and weaker", peak("mean", None)),
        ("Months flagged at 95%, good is AAA", "concentrated around the euro crisis", flagged("flight_strong")),
        ("Months flagged at 95%, good is A- or better", "scattered", flagged("flight_weak")),
        (
            "Fire-sales forecast volatility",
            "positive and significant in the euro crisis",
            f"so in {positive} of {len(tests)} windows",
        ),
    ]
    return table(("finding", "paper", "ours"), rows)
