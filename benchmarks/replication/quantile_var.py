"""Ando, Greenwood-Nimmo and Shin's total spillovers and their Table 3."""

from itertools import combinations
from pathlib import Path

import pandas as pd

from spillnet.tasks import Results

from ..common import table

TOTALS = {0.01: 76.57, 0.05: 21.07, 0.1: 10.04, 0.5: 4.34, 0.9: 12.58, 0.95: 22.87, 0.99: 83.32, None: 11.49}
# Table 3's upper triangle, row by row: mean, median, 5%, 95%, relative tail dependence.
CORRELATIONS = (0.56, -0.11, 0.79, 0.58, 0.07, 0.55, 0.32, -0.30, -0.78, 0.83)


def section(workspace: Path) -> str:
    with Results(workspace) as results:
        credit, totals = results.study("credit"), []
        for quantile, published in TOTALS.items():
            ours = credit.table("indices", scope="full", quantile=quantile).set_index("measure")["value"]
            totals.append([quantile or "mean", published, f"{ours['total']:.1f}", f"{ours['total_null_p95']:.1f}"])
        lanes = {"mean": None, "median": 0.5, "5%": 0.05, "95%": 0.95}
        paths = pd.DataFrame({name: credit.index("total", quantile=quantile) for name, quantile in lanes.items()})
        paths["RTD"] = credit.index("rtd", quantile=0.95)
    pairs = zip(combinations(paths, 2), CORRELATIONS, strict=True)
    correlations = [
        [f"{a} and {b}", f"{published:.2f}", f"{paths[a].corr(paths[b]):.2f}"] for (a, b), published in pairs
    ]
    return f"""## Quantile connectedness

The paper's CDS panel is not public. The study `credit` has ten European sovereigns and twenty single banks from
November 2008, where the paper has a sovereign and a financial-sector index for each of its countries. Expect its shape
and not its values. The total spillover on the full sample:

{table(["τ", "paper", "`credit`", "our noise floor"], totals)}

The U shape is the same. The floor shows how much of it the same data give without lagged links.
The paper does not report that.

Correlations between the rolling indices (the paper's Table 3):

{table(["indices", "paper", "`credit`"], correlations)}
"""
