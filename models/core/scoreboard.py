"""Whether a network helps to forecast."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
from scipy.special import stdtr

from ..names import SIGNIFICANCE
from .arrays import Floats
from .errors import InputError
from .summary import Result, Summary, at_quantile, span_of

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

FEWEST_FORECASTS = 20
GIVEN_FACTORS = "the factors of the same period"
_RIVALS = ("no_links", "constant")


@dataclass(frozen=True)
class Scoreboard(Result):
    """One-step forecasts from the network, against the same model without links and against a constant.

    Each forecast is made from earlier rows only. The test is Giacomini and White's (2006), one-sided: it compares the
    methods as estimated, so a network whose links are real but too noisy to use does not pass.

    Attributes
    ----------
    losses : pandas.DataFrame
        By date, the mean loss over the series of `network`, `no_links` and `constant`. Each series' loss is divided
        by the constant's average for it, so that units do not matter.
    quantile : float or None
        The loss is the pinball loss at this quantile, or the squared error if it is None. Variances have QLIKE.
    exceedance_rate : float
        The share of outcomes beyond the network's forecast, in the quantile's own tail. NaN at the mean.
    given : str
        What the forecasts know of their own period, if anything.
    """

    losses: pd.DataFrame
    quantile: float | None
    exceedance_rate: float
    given: str = ""

    @classmethod
    def _of(
        cls,
        dates: pd.Index,
        actual: Floats,
        network: Floats,
        no_links: Floats,
        constant: Floats,
        quantile: float | None,
    ) -> Self:
        """The arrays are (dates, series). A cell counts only where all four have a value."""
        errors = actual - np.stack([network, no_links, constant])
        losses = errors**2 if quantile is None else errors * (quantile - (errors < 0))
        known = np.isfinite(losses).all(axis=0)
        losses = np.where(known, losses, 0.0)
        scales = losses[-1].sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        known &= scales > 0
        scored = known.any(axis=1)
        if scored.sum() < FEWEST_FORECASTS:
            raise InputError(
                f"Only {scored.sum()} dates can be forecast, and a scoreboard needs {FEWEST_FORECASTS}. "
                "Lengthen the sample or shorten the window."
            )
        scaled = np.divide(losses, scales, out=np.zeros_like(losses), where=known)
        by_date = scaled.sum(axis=2)[:, scored] / known.sum(axis=1)[scored]
        table = pd.DataFrame(by_date.T, index=dates[scored], columns=["network", *_RIVALS])
        if quantile is None:
            return cls(table, None, float("nan"))
        beyond = errors[0] > 0 if quantile > 0.5 else errors[0] < 0
        return cls(table, quantile, float(beyond[known].mean()))

    @property
    def ratios(self) -> pd.Series:
        """The network's loss over that of `no_links` and of `constant`. Below 1, the network forecasts better."""
        means = self.losses.mean()
        return means["network"] / means[list(_RIVALS)]

    @property
    def p_value(self) -> float:
        """Of the claim that the network beats both rivals: the larger of the two one-sided p-values."""
        return max(_p_of_gain(self.losses[rival] - self.losses["network"]) for rival in _RIVALS)

    @property
    def verdict(self) -> str:
        """``helps``, ``hurts`` if the model without links is clearly better, or ``no clear gain``."""
        if self.p_value <= SIGNIFICANCE:
            return "helps"
        harm = self.losses["network"] - self.losses["no_links"]
        return "hurts" if _p_of_gain(harm) <= SIGNIFICANCE else "no clear gain"

    def summary(self) -> Summary:
        facts = {
            "Verdict": self.verdict,
            "p-value": self.p_value,
            "Loss over that without links": float(self.ratios["no_links"]),
            "Loss over a constant's": float(self.ratios["constant"]),
            "Forecasts": span_of(self.losses.index),
        }
        if self.quantile is not None:
            nominal = min(self.quantile, 1 - self.quantile)
            facts["Exceeded"] = f"{self.exceedance_rate:.1%}, for a nominal {nominal:.1%}"
        if self.given:
            facts["Given"] = self.given
        tables = {"Mean loss": self.losses.mean().to_frame("loss")}
        return Summary(f"Does the network help to forecast {at_quantile(self.quantile)}?", facts, tables)

    def _figure(self) -> "Figure":
        from ..plotting.charts import lines

        gains = self.losses[list(_RIVALS)].sub(self.losses["network"], axis=0).cumsum()
        return lines(gains.set_axis(["over no links", "over a constant"], axis=1), "the network's cumulative gain")


def _p_of_gain(gains: pd.Series) -> float:
    """One-sided, that the mean is above zero.

    The long-run variance comes from a few cosine transforms, with Student's t (Lazarus, Lewis, Stock and Watson, 2018),
    which holds its size better than Newey and West's when losses cluster.
    """
    values = gains.to_numpy()
    count = len(values)
    terms = max(2, int(0.4 * count ** (2 / 3)))
    waves = np.cos(np.pi * np.outer(np.arange(1, terms + 1), np.arange(count) + 0.5) / count)
    variance = 2 / count * np.mean((waves @ (values - values.mean())) ** 2)
    if variance <= 1e-24:  # the two forecasts are the same
        return 1.0
    return float(stdtr(terms, -values.mean() / np.sqrt(variance / count)))
