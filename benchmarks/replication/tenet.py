"""Härdle, Wang and Yu's series and tables beside ours."""

from pathlib import Path

import numpy as np
import pandas as pd

from spillnet.models.tenet import SingleIndexMethod, Tenet, backtest_quantile
from spillnet.models.tenet.placebo import market_copy
from spillnet.tasks.results import Results
from spillnet.tasks.warehouse.reading import StudyResults

from ..common import DATA, table
from ..tenet import AUTHORS, reference_fits, weekly

_PRESET_STEP = 3
TOP_TEN = {
    "srr": ("Receivers (Table 7)", ["JPM", "C", "WFC", "BAC", "AIG", "GS", "USB", "MS", "AXP", "COF"]),
    "sre": ("Emitters (Table 8)", ["C", "BAC", "MS", "WFC", "AIG", "COF", "LNC", "RF", "STI", "CBG"]),
}
CRISIS = slice("2008-09-15", "2010-02-26")
TABLE_9 = {"single_index": ("CoVaR, single index", "0.63", "0.72"), "linear": ("CoVaR, linear", "0.37", "0.51")}
_PLACEBO_STEP = 24
_RECIPES = ("paper", "screened")


def section(workspace: Path) -> str:
    with Results(workspace) as results:
        return section_of(results.study("us_tail"))


def section_of(study: StudyResults) -> str:
    in_sample = study.index("violation_rate_in_sample", layer="var").iloc[-1]
    return f"""## TENET (Härdle, Wang and Yu)

The authors' inputs are not public. `us_tail` has 68 of their 100 firms, six macro series for their seven, no balance
sheets, and market caps of 2016. So their shapes can be compared, and their values cannot.

### Total connectedness and mean λ (Figure 2)

{_series(study)}

Correlations are with the authors' published weekly series, on the dates that both have. The preset is
`recipe = "authors"` with their 49 rows and `factor_lag = 0`, computed every {_PRESET_STEP} weeks. Its total is lower
than the default's because its path stops at 200 knots, which leaves few terms. λ has a different scale in each row.
It is in the units of the returns, so its correlation shows volatility in common, and not links.

{_floor(study)}

### The authors' own code on our data

{_against_the_scripts()}

### Rankings

{_rankings(study)}

Both indices are summed over the windows. They multiply two firms' sizes, so large banks head them in any network.
The last two columns are the overlaps of rankings that use no network, so ours says little about the networks.

### Links against a placebo

{_real_and_placebo(study)}

Means over every {_PLACEBO_STEP}th window. The placebo keeps the market and has no links. The last column is Spearman's
correlation of each firm's mean `out` with its mean volatility.

### Scoreboard

{_scoreboard(study)}

Each firm's 5% quantile out of sample, given the other firms' returns. Without links, it has only their mean.

### Backtests (Table 9)

{_table_9(study)}

The paper does not spell out its test. These mean p-values are from each window's CoVaR for its own last row, and a Wald
test of the logit's two slopes. A fit that has seen the return is seldom violated, and with so few violations the test
has almost no power. So the large p-values are no evidence for either model, and the paper's order of the two does not
recur. Forecasts of the next week are a real test:

{_backtests(study)}

The paper's VaR is an in-sample fit, violated 0.06% of the time; ours, measured that way,
{in_sample:.2%}. As a forecast it fails, since seven coefficients are fitted to the 5% tail of 47 rows.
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
    noise = study.index("total_null_mean")
    passed = study.index("total_p_value")[noise.index] <= 0.05
    return (
        f"The paper has no noise floor. In copies that keep the market and have no links, the default's total averages "
        f"{noise.mean():.0f}, against {study.index()[noise.index].mean():.0f} on the real returns. The real total is "
        f"above its floor in {passed.sum()} of the {len(passed)} windows tested."
    )


def _real_and_placebo(study: StudyResults) -> str:
    returns, factors = weekly()
    size = study.options["window"]
    real = [returns.iloc[first : first + size] for first in range(0, len(returns) - size + 1, _PLACEBO_STEP)]
    random = np.random.default_rng(0)
    placebo = [0 * own + market_copy(own.to_numpy(), random) for own in real]
    rows = []
    for recipe in _RECIPES:
        for name, windows in (("real", real), ("placebo", placebo)):
            networks = [Tenet(own, factors, method=SingleIndexMethod(recipe)).fit().single_index for own in windows]
            links = np.mean([np.count_nonzero(own.matrix) for own in networks])
            total = np.mean([own.total for own in networks])
            sent = sum(own.nodes["out"] for own in networks)
            with_volatility = sent.corr(sum(own.std() for own in windows), method="spearman")
            rows.append([recipe, name, f"{links:.0f}", f"{total:.1f}", f"{with_volatility:.2f}"])
    return table(["recipe", "returns", "links", "total", "emitters and volatility"], rows)


def _scoreboard(study: StudyResults) -> str:
    rows = []
    for recipe in _RECIPES:
        board = Tenet(*weekly(), method=SingleIndexMethod(recipe)).scoreboard(window=study.options["window"])
        ratios = [f"{ratio:.2f}" for ratio in board.ratios]
        rows.append([recipe, *ratios, f"{board.exceedance_rate:.1%}", board.verdict])
    return table(["recipe", "loss over no links", "loss over a constant", "exceeded", "verdict"], rows)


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
        sizes = study.members.set_index("entity")["size"]
        blind = [own.nlargest(10).index for own in (sizes, sizes * weekly()[0].std())]
        overlaps = [len(set(own) & set(theirs)) for own in (ours, *blind)]
        rows.append([name, " ".join(theirs), " ".join(ours), *overlaps])
    return table(["top ten", "published", "ours", "in both", "by size alone", "by size × volatility"], rows)


def _table_9(study: StudyResults) -> str:
    rows = []
    for layer, (name, *published) in TABLE_9.items():
        stored = study.table("nodes", scope="rolling", layer=layer, measure="covar_in_sample")
        covar = stored.pivot(index="date", columns="node", values="value").rename(columns=study.members["entity"])
        for period, span, theirs in zip(("overall", "crisis"), (slice(None), CRISIS), published, strict=True):
            # A fit often passes through its return, and the reference returns are rounded.
            tests = backtest_quantile(covar.loc[span] - 1e-7, weekly()[0], 0.05)
            p_values = tests["wald_p_value"].dropna()
            median = f"{tests['violations'].median():.0f}"
            rows.append([name, period, theirs, f"{p_values.mean():.2f}", len(p_values), median])
    return table(["", "period", "published", "ours", "firms testable", "median violations"], rows)


def _backtests(study: StudyResults) -> str:
    rows = []
    names = {"var": "VaR", "var_filtered": "VaR, volatility-filtered"} | {key: own[0] for key, own in TABLE_9.items()}
    for layer, name in names.items():
        p_values = study.table("diagnostics", layer=layer, test="caviar")["p_value"].dropna()
        rejected = "no test" if layer in TABLE_9 else f"{(p_values <= 0.05).sum()} of {len(p_values)}"
        rows.append([name, f"{study.index('violation_rate', layer=layer).iloc[-1]:.1%}", rejected])
    return table(["5% forecast", "violations", "firms that fail the CaViaR test"], rows)
