"""Härdle, Wang and Yu's series and tables beside ours."""

from pathlib import Path

import numpy as np
import pandas as pd

from spillnet.models.tenet import Tenet
from spillnet.tasks.results import Results
from spillnet.tasks.warehouse.reading import StudyResults

from ..common import DATA, table
from ..tenet import AUTHORS, reference_fits, weekly

_PRESET_STEP = 3
TOP_TEN = {
    "srr": ("Receivers (Table 7)", ["JPM", "C", "WFC", "BAC", "AIG", "GS", "USB", "MS", "AXP", "COF"]),
    "sre": ("Emitters (Table 8)", ["C", "BAC", "MS", "WFC", "AIG", "COF", "LNC", "RF", "STI", "CBG"]),
}
TABLE_9 = {"single_index": ("CoVaR, single index", "0.63"), "linear": ("CoVaR, linear", "0.37"), "var": ("VaR", "none")}


def section(workspace: Path) -> str:
    with Results(workspace) as results:
        study = results.study("us_tail")
        floor = _floor(study)
        series, rankings, backtests, in_sample = _series(study), _rankings(study), _backtests(study), _in_sample(study)
    return f"""## TENET (Härdle, Wang and Yu)

The authors' inputs are not public. `us_tail` has 68 of their 100 firms, six macro series for their seven, no balance
sheets, and market caps of 2016. So their shapes can be compared, and their values cannot.

### Total connectedness and mean λ (Figure 2)

{series}

Correlations are with the authors' published weekly series, on the dates that both have. The preset is
`recipe = "authors"` with their 49 rows and `factor_lag = 0`, computed every {_PRESET_STEP} weeks. Its total is lower
than the default's because its path stops at 200 knots, which leaves few terms. λ has a different scale in each row.

{floor}

### The authors' own code on our data

{_against_the_scripts()}

### Rankings

{rankings}

Both indices are summed over the windows. They multiply two firms' sizes, so large banks head them in any network.

### Backtests (Table 9)

{backtests}

The paper's VaR is an in-sample fit, violated 0.06% of the time; ours, measured that way, {in_sample:.2%}.
The table tests one-step forecasts instead. Seven coefficients fitted to the 5% tail of 47 rows forecast badly, so
VaR is violated far more often than 5%. The paper does not say whether its test restricts the violation rate, so both
versions are shown. The authors' CoVaRs are in-sample fits too.
"""


def _series(study: StudyResults) -> str:
    path = DATA / "reference" / "tenet_published_series.csv"
    published = pd.read_csv(path, index_col=0, parse_dates=True, dayfirst=True).set_axis(
        ["total", "lambda_mean"], axis=1
    )
    versions = {"published": published}
    for name, layer in (("default", "single_index"), ("default, linear layer", "linear")):
        versions[name] = pd.DataFrame({measure: study.index(measure, layer=layer) for measure in published})
    versions["preset"] = Tenet(*weekly(), method=AUTHORS, factor_lag=0).rolling(window=49, step=_PRESET_STEP).indices()
    rows = []
    for name, ours in versions.items():
        total = ours["total"]
        correlations = ["" if ours is published else f"{value:.2f}" for value in ours.corrwith(published)]
        peaks = [f"{day:%Y-%m-%d}" for day in ours.idxmax()]
        span = f"{total.min():.0f} to {total.max():.0f}"
        rows.append([name, len(ours), span, peaks[0], correlations[0], peaks[1], correlations[1]])
    return table(["", "windows", "total", "its peak", "its correlation", "λ's peak", "λ's correlation"], rows)


def _floor(study: StudyResults) -> str:
    noise, floor = study.index("total_null_mean"), study.index("total_null_p95")
    total = study.index()[floor.index]
    return (
        f"The paper has no noise floor. With each firm's returns shuffled, the default's total averages "
        f"{noise.mean():.0f}, against {total.mean():.0f} on the real returns. The real total is above the shuffles' "
        f"95th percentile in {(total > floor).sum()} of the {len(floor)} windows tested."
    )


def _against_the_scripts() -> str:
    (returns, factors), fits, errors = weekly(), reference_fits(), []
    for fit in fits:
        model = Tenet(returns.iloc[:, : fit["n_firms"]], factors, method=AUTHORS, factor_lag=0)
        direction = model.regression(fit["firm"], end=fit["last_date"], window=49).direction
        errors.append(np.abs(direction[fit["regressors"]].to_numpy() - fit["sim"]["beta"]).max())
    same = np.array(errors) < 1e-8
    missed = [fit["linear"] for fit, agrees in zip(fits, same, strict=True) if not agrees]
    excesses = ", ".join(f"{linear['objective'] - linear['objective_lp_check']:.1e}" for linear in missed)
    return (
        f"Their R scripts were run on {len(fits)} firms and windows of this panel. From the raw data, the preset finds "
        f"the same direction in {same.sum()} of them, to {np.array(errors)[same].max():.0e}."
    ) + (f" Where it does not, their starting lasso is {excesses} above its optimum." if missed else "")


def _rankings(study: StudyResults) -> str:
    rows = []
    for measure, (name, theirs) in TOP_TEN.items():
        sums = (
            study.table("nodes", scope="rolling", layer="single_index", measure=measure).groupby("node")["value"].sum()
        )
        ours = list(study.members["entity"][sums.nlargest(10).index])
        rows.append([name, " ".join(theirs), " ".join(ours), len(set(ours) & set(theirs))])
    return table(["top ten", "published", "ours", "in both"], rows)


def _backtests(study: StudyResults) -> str:
    rows = []
    for layer, (name, theirs) in TABLE_9.items():
        tests = study.table("diagnostics", layer=layer, note="overall")
        p_values = [tests.loc[tests["test"] == test, "p_value"] for test in ("caviar_independence", "caviar")]
        rate = study.index("violation_rate", layer=layer).iloc[-1]
        rows.append([name, theirs, *(f"{p.mean():.2f}" for p in p_values), len(p_values[1]), f"{rate:.1%}"])
    header = ["", "published mean p", "ours, rate free", "ours, rate 5%", "firms testable", "violations"]
    return table(header, rows)


def _in_sample(study: StudyResults) -> float:
    rows = study.table("nodes", scope="rolling", layer="single_index", measure="var_in_sample")
    var = rows.pivot(index="date", columns="node", values="value").rename(columns=study.members["entity"])
    # The fit often passes through the last row, and the reference returns are rounded.
    return float((weekly()[0].reindex_like(var) < var - 1e-7).to_numpy().mean())
