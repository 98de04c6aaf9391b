"""Billio, Caporin, Frattarolo and Pelizzon's tables beside ours."""

from pathlib import Path

import numpy as np
import pandas as pd

from spillnet.models.spatial_bekk import SpatialBekk
from spillnet.tasks.results import Results

from ..common import table
from ..spatial_bekk import CONSTRAINTS, COUNTRIES, QUARTER, real_inputs

# As published, with countries in the order of COUNTRIES.
TABLE_2 = {
    "a0": ([0.258, 0.192, 0.376, 0.352, 0.107, 0.290], [0.03, 0.02, 0.03, 0.04, 0.02, 0.03]),
    "a_left": ([-0.056, 0.089, -0.636, -0.388, 0.618, 0.206], [0.11, 0.09, 0.19, 0.11, 0.18, 0.12]),
    "a_right": ([-0.022, 0.849, 0.549, -1.719, -0.568, -0.742], [0.10, 0.27, 0.22, 0.53, 0.22, 0.10]),
    "b0": ([0.965, 0.972, 0.887, 0.929, 0.987, 0.912], [0.01, 0.00, 0.01, 0.01, 0.00, 0.01]),
    "b_left": ([-0.088, 0.001, 0.209, 0.149, -0.138, 0.086], [0.03, 0.03, 0.05, 0.03, 0.04, 0.04]),
    "b_right": ([-0.014, -0.058, -0.292, 0.757, 0.076, 0.252], [0.03, 0.07, 0.10, 0.16, 0.04, 0.01]),
}
TABLE_3 = {
    "constant": [1.70, 1.70, 5.63, 1.67, 2.09, 3.44],
    "mixed": [-1.04, -0.34, 1.37, 0.63, -2.82, 4.36],
    "indirect": [0.21, 0.19, 1.04, 0.37, 1.92, 0.59],
    "direct": [99.13, 98.45, 91.96, 97.32, 98.81, 91.61],
}
TABLE_4 = {
    "msc": [8.93, 9.84, 14.42, 14.13, 25.66, 26.92],
    "msc_constant": [0.15, 0.22, 0.58, 0.23, 0.59, 0.37],
    "msc_mixed": [0.11, 0.63, -0.11, 0.71, 0.42, 0.19],
    "msc_indirect": [0.00, 0.05, 0.10, -0.05, 0.02, -0.02],
    "msc_direct": [8.66, 8.94, 13.85, 13.23, 24.63, 26.38],
}
TABLE_S2 = {
    "lr_network": 268, "wald_network": 176, "wald_left": 97, "wald_right": 95,
    "wald_a_left": 38, "wald_a_right": 27, "wald_b_left": 80, "wald_b_right": 32,
}  # fmt: skip
# Figure 3's change in the proxy, and Table 5's statistic and p-value.
COUNTERFACTUALS = {
    "zeroed": ("+16.55", "none"),
    "unconstrained": ("-24.89 (-22.35 in the text)", "27.1 (0.30)"),
    "redistribution": ("-9.66", "8.2 (1.00)"),
    "frobenius": ("-11.18", "7.4 (1.00)"),
}
TABLE_6 = [
    [0, -41.2, 32.6, -5.6, 41.5, 109.7],
    [8.1, 0, -6.5, -7.7, -11.4, 15.3],
    [44.9, -121.9, 0, -10.8, 9.0, 85.3],
    [-0.8, -1.3, -0.7, 0, -1.9, 2.4],
    [-10.9, -56.3, -19.8, -2.8, 0, 24.1],
    [-0.7, -3.6, -1.7, -0.4, -0.9, 0],
]


def _side_by_side(published: pd.DataFrame, ours: pd.DataFrame, digits: int) -> str:
    cells = published.map(f"{{:.{digits}f}}".format) + " / " + ours.map(f"{{:.{digits}f}}".format)
    return table(["paper / ours", *published], cells[published.columns].reset_index().to_numpy().tolist())


def _by_country(rows: pd.DataFrame, name: str, value: str) -> pd.DataFrame:
    wide = rows.pivot(index="node", columns=name, values=value)
    return wide.rename(index=lambda node: node.split(".")[1]).loc[COUNTRIES]


def _coefficients(estimates: pd.DataFrame) -> str:
    ours, errors = (_by_country(estimates, "parameter", column)[list(TABLE_2)] for column in ("value", "std_error"))
    paper, paper_errors = (pd.DataFrame({name: both[k] for name, both in TABLE_2.items()}, COUNTRIES) for k in (0, 1))
    corrected = paper.copy()
    corrected.loc["PT", ["a_right", "b_right"]] *= -1
    gaps, sums = ((corrected - ours) / errors).abs(), corrected.sum()
    return f"""### Coefficients (Table 2)

{_side_by_side(paper, ours, 3)}

Standard errors:

{_side_by_side(paper_errors, errors, 2)}

Portugal's two right coefficients are printed with the wrong sign. The paper says that lefts and rights have equal
sums, and they do only with those signs reversed: {sums["a_left"]:.3f} and {sums["a_right"]:.3f} for A,
{sums["b_left"]:.3f} and {sums["b_right"]:.3f} for B. So corrected, {(gaps < 1).sum(axis=None)} of the 36 published
coefficients are within one of our standard errors, and {(gaps < 2).sum(axis=None)} within two."""


def _counterfactuals(model: SpatialBekk) -> str:
    quarter = model.counterfactual(QUARTER)
    scenarios = {"zeroed": quarter.zeroed()} | {name: quarter.optimal(name) for name in CONSTRAINTS}
    rows = [
        (name, COUNTERFACTUALS[name][0], f"{ours.proxy_change:+.1f}", f"{ours.refitted_proxy_change:+.1f}",
         COUNTERFACTUALS[name][1], f"{ours.constancy_statistic:.1f} ({ours.constancy_p_value:.2f})")
        for name, ours in scenarios.items()
    ]  # fmt: skip
    header = ["network", "proxy %, paper", "proxy %, ours", "ours, refitted", "constancy (p), paper", "ours"]
    paper, ours = pd.DataFrame(TABLE_6, COUNTRIES, COUNTRIES), scenarios["frobenius"].claims_change / 1000
    agreeing = int((paper * ours > 0).sum(axis=None))
    zeroed, proxy = scenarios["zeroed"], scenarios["zeroed"].proxy["realised"]
    others = [
        SpatialBekk(*real_inputs(), seed=seed).counterfactual(QUARTER).optimal("unconstrained") for seed in (1, 2)
    ]
    return f"""### Counterfactuals for {QUARTER} (Figure 3, Tables 5 and 6)

{table(header, rows)}

The change in claims under the Frobenius constraint, in billions of dollars, with holders in rows:

{_side_by_side(paper, ours, 1)}

{agreeing} of the 30 changes have the paper's sign. **The gains are fragile.** "Ours" replays the quarter under the
parameters fitted before it, and "refitted" under parameters that have also seen it. The paper's text allows either
reading. Its figure for zeroing is near our refitted one ({zeroed.refitted_proxy_change:+.1f}%), but under those
parameters {sum(scenarios[name].refitted_proxy_change > 0 for name in CONSTRAINTS)} of our 3 optimal
networks raise the variance. One day, {proxy.idxmax():%Y-%m-%d}, is {proxy.max() / proxy.sum():.0%}
of the quarter's realised proxy. The unconstrained search also has many local optima: two other seeds give
{others[0].proxy_change:+.1f}% and {others[1].proxy_change:+.1f}%.
Our constancy test has 22 degrees of freedom; the paper's p-values imply 24."""


def section(workspace: Path) -> str:
    with Results(workspace) as results:
        study = results.study("exposures")
        estimates, likelihood = study.table("estimates", scope="full"), study.index("log_likelihood").iloc[-1]
        tests = study.table("diagnostics", scope="full", node=None).set_index("test")["statistic"]
        cumulated = study.table("nodes", measure=[f"cumulative_{name}" for name in (*TABLE_3, *TABLE_4)])
    cumulated = _by_country(cumulated, "measure", "value").rename(columns=lambda name: name.removeprefix("cumulative_"))
    changes, exposures = real_inputs()
    held, covariance = exposures.matrix(QUARTER), np.cov(changes.T)
    implied, triangular = (
        ", ".join(f"{share:.1f}" for share in 100 * matrix.sum(axis=1) / matrix.sum())
        for matrix in (covariance, np.tril(covariance) + np.tril(covariance, -1))
    )
    others = {name: SpatialBekk(*real_inputs(name)).fit(one_sided=False).log_likelihood for name in ("row", "none")}
    return f"""## Spatial bilateral BEKK

Study `exposures`: {len(changes):,} daily log changes of six sovereign CDS. Their standard deviations are
{", ".join(f"{sd:.3f}" for sd in changes.std() / 100)}, against Table S.1's 0.063, 0.046, 0.049, 0.036, 0.047, 0.045.
The claims differ: ours are another vintage, and their totals are sums over counterparties rather than the BIS's own.
In {QUARTER}, Italy on Germany is {held.at["IT", "DE"]:.3f} against the paper's 0.245, and Portugal on Spain
{held.at["PT", "ES"]:.3f} against 0.167. That is the one difference in the inputs that we can see.

Our log-likelihood is {likelihood:,.2f}, and the diagonal model's {tests["log_likelihood_diagonal"]:,.2f}. The paper
prefers total claims as the divisor; here row normalisation gives {others["row"]:,.2f} and none {others["none"]:,.2f}.
The paper finds its fit stationary. We bound the joint spectral radius between {tests["jsr_lower"]:.4f} and
{tests["jsr_upper"]:.4f}.

{_coefficients(estimates)}

### Tests (Table S.2)

{table(["test", "paper", "ours"], [(f"`{name}`", value, f"{tests[name]:.0f}") for name, value in TABLE_S2.items()])}

### Percent of each country's variance (Table 3)

{_side_by_side(pd.DataFrame(TABLE_3, COUNTRIES), cumulated[list(TABLE_3)], 2)}

### Marginal spillover contributions, percent (Table 4)

{_side_by_side(pd.DataFrame(TABLE_4, COUNTRIES), cumulated[list(TABLE_4)], 2)}

**Table 4 does not replicate.** With equal weights, a country's total is its covariance with the portfolio, so it should
be near what the sample covariance of Table S.1 gives without any model: {implied}.
Ours are, and the published ones are not. They are close to what results if each covariance is given wholly to
the later country of its pair: {triangular}. That would depend on the order of the countries.

{_counterfactuals(SpatialBekk(changes, exposures))}
"""
