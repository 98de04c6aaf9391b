"""What the demo's worlds share, so that the models tell one story about the same made-up names."""

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats

# Safest first.
COUNTRIES = ("Norland", "Westmark", "Alpenia", "Meridia", "Solvania", "Tarsis")
BANKS = {
    "Anchor": "Norland", "Beacon": "Norland", "Crown": "Westmark", "Delta": "Alpenia",
    "Ember": "Meridia", "Falcon": "Solvania", "Granite": "Tarsis", "Harbor": "Tarsis",
}  # fmt: skip
# In every world the trouble starts with these two.
TROUBLED_COUNTRY, TROUBLED_BANK = "Tarsis", "Granite"
LAST_DAY = pd.Timestamp("2024-12-31")
CRISIS = pd.Timestamp("2023-03-01"), pd.Timestamp("2023-10-31")
Files = dict[str, pd.DataFrame]  # by path in a workspace; written as CSV, with the index


def trading_days(count: int) -> pd.DatetimeIndex:
    return pd.bdate_range(end=LAST_DAY, periods=count, name="date")


def in_crisis(days: pd.DatetimeIndex) -> Bools:
    return np.asarray((days >= CRISIS[0]) & (days <= CRISIS[1]))


def heavy_tailed(random: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Student's t with 4 degrees of freedom, scaled to unit variance."""
    return random.standard_t(4, shape) / 2**0.5
