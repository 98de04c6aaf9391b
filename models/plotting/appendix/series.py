"""What the data look like before any model."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from ..charts import Exhibit, lines
from ..figures import largest, link_map

_SUBJECTS = {
    "factors": "the factors",
    "bonds": "the bonds",
    "bond_cds": "the bonds' CDS",
    "bond_yields": "the bonds' yields",
}


@dataclass(frozen=True)
class Series:
    values: pd.DataFrame  # as the model takes them
    levels: pd.DataFrame  # of those that are not delivered as changes


def summary_statistics(values: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "count": values.count(),
        "mean": values.mean(),
        "s.d.": values.std(),
        "least": values.min(),
        "median": values.median(),
        "greatest": values.max(),
        "skewness": values.skew(),
        "kurtosis": values.kurt() + 3,
        "autocorrelation": values.corrwith(values.shift()),
    }
    return pd.DataFrame(columns)


def described(series: Series, option: str) -> Iterator[Exhibit]:
    subject = _SUBJECTS.get(option, "the series")
    caption = "A normal variable has a kurtosis of 3. The autocorrelation is at one lag."
    yield Exhibit(f"Summary statistics of {subject}", summary_statistics(series.values), f"As fitted. {caption}")
    if series.levels.shape[1]:
        yield Exhibit(f"Statistics of the levels of {subject}", summary_statistics(series.levels), caption)
        yield Exhibit(f"Levels of {subject}", lines(largest(series.levels)), "The highest on average.", wide=True)
    if option == "series":
        figure = link_map(series.values.corr(), "correlation").update_layout(xaxis_title="", yaxis_title="")
        yield Exhibit("Same-day correlations", figure, "Of each pair, on the dates that both have.")
