"""Bonds of the mean study's issuers. Illiquidity adds noise to their spreads, which hides their links."""

import numpy as np
import pandas as pd

from ...demo import market
from ..var.demo import DAYS, simulated_changes, spreads

_STUDIES = f"""[studies.asset_swaps]
model = "var"
series = ["asset_swaps.*"]
transform = "log_diff"
horizon = [1, 2, 5]
window = 200
error_window = 200
step = 5
diagnostics = "stability"

[studies.cds_against_bonds]
model = "comparison"
studies = ["senior_cds", "asset_swaps"]
covariates = {{ bid_ask = "bond_bid_ask.*" }}
crisis = [{market.CRISIS[0]:%Y-%m-%d}, {market.CRISIS[1]:%Y-%m-%d}]
"""


def scenario(seed: int) -> market.Scenario:
    """It needs the scenario of `var`, whose changes it draws again from the same seed."""
    random = np.random.default_rng(seed)
    changes = simulated_changes(random)
    cycles = np.arange(len(DAYS))[:, None] / 110 + random.uniform(0, 2 * np.pi, changes.shape[1])
    bid_ask = pd.DataFrame(np.exp(0.7 * np.sin(cycles)), index=DAYS, columns=changes.columns)
    bonds = spreads(changes + 0.7 * bid_ask * random.standard_normal(changes.shape))
    files = {"data/asset_swaps.csv": bonds, "data/bond_bid_ask.csv": bid_ask}
    sources = [("asset_swaps", "spread"), ("bond_bid_ask", "factor")]
    tables = [market.source_table(name, kind, path) for (name, kind), path in zip(sources, files, strict=True)]
    return market.Scenario(files, "".join(tables) + _STUDIES)
