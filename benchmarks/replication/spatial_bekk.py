"""Billio, Caporin, Frattarolo and Pelizzon's tables beside ours."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from spillnet.models.spatial_bekk import SpatialBekk, SpatialBekkFit
from spillnet.models.spatial_bekk.likelihood import Likelihood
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
    "constant": [0.15, 0.22, 0.58, 0.23, 0.59, 0.37],
    "mixed": [0.11, 0.63, -0.11, 0.71, 0.42, 0.19],
    "indirect": [0.00, 0.05, 0.10, -0.05, 0.02, -0.02],
    "direct": [8.66, 8.94, 13.85, 13.23, 24.63, 26.38],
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
FIGURE_S3 = {"zeroed": "+35.42", "unconstrained": "-71.53", "redistribution": "-106.25", "frobenius": "-78.47"}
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
coefficients are within one of our standard errors, and {(gaps < 2).sum(axis=None)} within two. Ours rest on the
observed Hessian, and are the larger for it: the paper's kind cover too seldom under fat tails."""


def _to_the_later_country(fit: SpatialBekkFit) -> pd.DataFrame:
    """Table 2's coefficients on our data, with each pair of (A'z)[i] X[i, j] (A'z)[j] given to the later of the two."""
    paper = pd.DataFrame({name: both[0] for name, both in TABLE_2.items()}, COUNTRIES)
    paper.loc["PT", ["a_right", "b_right"]] *= -1
    parameters = replace(fit._estimate.parameters, coefficients=paper.to_numpy().T.reshape(2, 3, -1))
    sample, z = fit._sample, np.full(len(COUNTRIES), 1 / len(COUNTRIES))
    covariances = Likelihood(sample).covariances(parameters)
    past = np.stack([sample.shocks[:, :, None] * sample.shocks[:, None, :], covariances])[:, :-1]
    kept = np.broadcast_to(parameters.coefficients[:, 0, None] * z, past.shape[:-1])
    passed = z @ (parameters.loadings[:, None] * sample.weights[sample.quarter_of_day[1:]])

    def pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.einsum("pti,ptij,ptj->ij", first, past, second)

    parts = {
        "constant": parameters.constant * np.outer(z, z) * past.shape[1],
        "mixed": pairs(kept, passed) + pairs(passed, kept),
        "indirect": pairs(passed, passed),
        "direct": pairs(kept, kept),
    }
    later = pd.DataFrame(
        {name: (np.tril(own) + np.tril(own, -1)).sum(axis=1) for name, own in parts.items()}, COUNTRIES
    )
    return 100 * later / later.sum(axis=None)


def _contributions(fit: SpatialBekkFit) -> str:
    parts = fit.decompose()
    halved = parts.cumulative_by_source["mixed"].sort_values(ascending=False)
    received = parts.cumulative_contributions["mixed"].nlargest(2)
    bands = fit.uncertainty(span=len(fit.dates) - 1).total
    return f"""### Contributions by source, percent (Table 4)

The paper credits the country that a shock comes from. Its appendix is blank in our copy, so the rule is inferred: split
(A′z)ᵢ Xᵢⱼ (A′z)ⱼ, and B's likewise, and give each pair to the later country. With Table 2's coefficients, and our data
and constant, that gives:

{_side_by_side(pd.DataFrame(TABLE_4, COUNTRIES), _to_the_later_country(fit), 2)}

The indirect column is twice the paper's, and the others are close. That rule depends on the order of the countries,
so spillnet halves each pair. On our fit the mixed part is then
{", ".join(f"{country} {share:.2f}" for country, share in halved.items())}. The first three are the paper's. `msc`
credits the receiver, and ranks {" and ".join(received.index)} first. **The ranking is not established**: the indirect
and mixed parts of all six together have a 90% band of {bands[0]:.1f} to {bands[1]:.1f}."""


def _tests(diagnostics: pd.DataFrame) -> str:
    rows = [(f"`{name}`", value, f"{diagnostics.at[name, 'statistic']:.0f}") for name, value in TABLE_S2.items()]
    ratio, wald, relabelled = diagnostics.loc[["lr_network", "wald_network", "lr_relabelled"], "p_value"]
    return f"""### Tests (Table S.2)

{table(["test", "paper", "ours"], rows)}

Chi-squared p-values would reject under fat tails with no network at all. Against 39 copies without spillovers, which
allow no p-value below 0.025, `lr_network` has p = {ratio:.3f} and `wald_network` p = {wald:.3f}. With the countries'
names on the claims shuffled, p = {relabelled:.2f}. So **the data do not show that it is these claims that carry
spillovers**."""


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
    judged = [
        (name, f"{own.forecast_change:+.0f}", "{:+.0f} to {:+.0f}".format(*own.forecast_band),
         "" if name == "zeroed" else f"{own.placebo_change:+.0f}", own.verdict,
         FIGURE_S3[name], f"{own.correlation_change:+.0f}")
        for name, own in scenarios.items()
    ]  # fmt: skip
    judged_header = [
        "network",
        "forecast %",
        "90% band",
        "with shuffled claims",
        "verdict",
        "correlation %, paper",
        "ours",
    ]
    return f"""### Counterfactuals for {QUARTER} (Figures 3 and S.3, Tables 5 and 6)

{table(header, rows)}

{table(judged_header, judged)}

The paper compares with the quarter as it was, and we with keeping the last network. Our copy does not define its
correlation proxy, so ours may be another.

The change in claims under the Frobenius constraint, in billions of dollars, with holders in rows:

{_side_by_side(paper, ours, 1)}

{agreeing} of the 30 changes have the paper's sign. **The gains are fragile.** "Ours" replays the quarter under the
parameters fitted before it, and "refitted" under parameters that have also seen it. The paper's text allows either
reading. Its figure for zeroing is near our refitted one ({zeroed.refitted_proxy_change:+.1f}%). Under those
parameters {sum(scenarios[name].refitted_proxy_change > 0 for name in CONSTRAINTS)} of our 3 optimal
networks raise the variance. One day, {proxy.idxmax():%Y-%m-%d}, is {proxy.max() / proxy.sum():.0%}
of the quarter's realised proxy.
Our constancy test has 22 degrees of freedom; the paper's p-values imply 24. Neither is calibrated."""


def section(workspace: Path) -> str:
    with Results(workspace) as results:
        study = results.study("exposures")
        estimates, likelihood = study.table("estimates", scope="full"), study.index("log_likelihood").iloc[-1]
        diagnostics = study.table("diagnostics", scope="full", node=None).set_index("test")
        tests = diagnostics["statistic"]
        cumulated = study.table("nodes", measure=[f"cumulative_{name}" for name in TABLE_3])
    cumulated = _by_country(cumulated, "measure", "value").rename(columns=lambda name: name.removeprefix("cumulative_"))
    changes, exposures = real_inputs()
    held, model = exposures.matrix(QUARTER), SpatialBekk(changes, exposures)
    fit = model.fit(one_sided=False)
    smooth = SpatialBekk(changes, exposures, interpolate=True, restarts=1).fit(one_sided=False)
    moved = ((smooth.coefficients - fit.coefficients).abs() / fit.std_errors).max(axis=None)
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
{tests["jsr_upper"]:.4f}, which does not prove that. Interpolating the claims (footnote 7) gives a log-likelihood of
{smooth.log_likelihood:,.2f}, and moves no coefficient by more than {moved:.1f} standard errors.

{_coefficients(estimates)}

{_tests(diagnostics)}

### Percent of each country's variance (Table 3)

{_side_by_side(pd.DataFrame(TABLE_3, COUNTRIES), cumulated[list(TABLE_3)], 2)}

{_contributions(fit)}

{_counterfactuals(model)}
"""
