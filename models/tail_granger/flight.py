"""The flight-to-quality indicator of section 5."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from scipy.special import bdtr

from ..core.arrays import Bools, Floats
from ..core.errors import InputError, OptionError
from ..core.identity import Matches, match, plain_members
from ..core.summary import Result, Summary
from ..names import FIRE_BUY, FIRE_SALE
from .ratings import notch_history, notch_of
from .results import TailGrangerFit, share_of_links

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Quality = Literal["weak", "strong"]
Binomial = Literal["paper", "strict"]
WORST_GOOD_NOTCH: dict[Quality, int] = {"weak": 7, "strong": 1}  # A- and AAA


@dataclass(frozen=True)
class FlightToQuality(Result):
    """Whether fire-buys single out good bonds while fire-sales single out bad ones.

    Attributes
    ----------
    good, bad : tuple of str
        The bonds of each kind.
    unrated : tuple of str
        Those left out of every count.
    good_buy, good_sell, bad_buy, bad_sell : float
        The density of fire-buys and fire-sales among each kind (equation 6).
    p_good_buy, p_bad_sell : float
        The chance that links thrown at random would reach those bonds no more often (equation 7).
    note : str
        Why a number is NaN, if one is.
    """

    good: tuple[str, ...]
    bad: tuple[str, ...]
    unrated: tuple[str, ...]
    good_buy: float
    good_sell: float
    bad_buy: float
    bad_sell: float
    p_good_buy: float
    p_bad_sell: float
    note: str

    @property
    def indicator(self) -> float:
        """The mean of the two probabilities."""
        return (self.p_good_buy + self.p_bad_sell) / 2

    def flagged(self, level: float = 0.95) -> bool:
        """Whether the paper's rule finds a flight.

        Parameters
        ----------
        level : float
            What both probabilities must exceed.

        Returns
        -------
        bool
            False if there is no indicator.
        """
        return self.p_good_buy > level and self.p_bad_sell > level

    def summary(self) -> Summary:
        facts = {
            "Indicator": self.indicator,
            "Fire-buys favour good bonds": self.p_good_buy,
            "Fire-sales favour bad bonds": self.p_bad_sell,
            "Flagged at 95%": "yes" if self.flagged() else "no",
        }
        columns = {
            "bonds": [len(self.good), len(self.bad)],
            "fire-buy": [self.good_buy, self.bad_buy],
            "fire-sale": [self.good_sell, self.bad_sell],
        }
        warnings = Matches({}, list(self.unrated)).notes("rating on this date")
        if self.note:
            warnings.append(f"There is {self.note}.")
        table = pd.DataFrame(columns, index=["good", "bad"])
        return Summary("Flight to quality", facts, {"Share of pairs linked": table}, warnings)

    def _figure(self) -> "Figure":
        from ..plotting.charts import bars

        return bars(self.summary().table.drop(columns="bonds"), "share of pairs linked")


def flight_to_quality(
    fit: TailGrangerFit,
    ratings: pd.DataFrame | pd.Series | Mapping[str, str | float],
    quality: Quality = "strong",
    *,
    binomial: Binomial = "paper",
) -> FlightToQuality:
    """Do fire-buys single out good bonds while fire-sales single out bad ones?

    Parameters
    ----------
    fit : TailGrangerFit
        At a quantile, with bonds.
    ratings : mapping, pandas.Series or pandas.DataFrame
        Each bond's long-term rating, or a table of actions (entity, date, rating) that is read as of the fit's date.
    quality : {"strong", "weak"}
        A good bond is rated AAA, or A- and better.
    binomial : {"paper", "strict"}
        The paper's probability counts the observed number of links in, so a few links that all fall one way give 1.
        "strict" counts it out.

    Returns
    -------
    FlightToQuality
        The densities by rating, and the two probabilities.

    References
    ----------
    Corsi, Lillo, Pirino and Trapin (2018), section 5.
    """
    if quality not in WORST_GOOD_NOTCH or binomial not in ("paper", "strict"):
        raise OptionError('quality must be "weak" or "strong", and binomial "paper" or "strict".')
    if FIRE_SALE not in fit.networks or FIRE_BUY not in fit.networks:
        raise InputError("Flight to quality needs the fire-sale and fire-buy networks. Fit a quantile, with bonds.")
    bonds = fit.networks[FIRE_SALE].links.index
    sales = fit.networks[FIRE_SALE].links.to_numpy()
    buys = fit.networks[FIRE_BUY].links.to_numpy()
    if isinstance(ratings, pd.DataFrame):
        ratings = notch_history(ratings, pd.DatetimeIndex([fit.date])).iloc[0]
    rated = match(plain_members(bonds), list(ratings.keys())).found
    notches = np.array([notch_of(ratings[rated[bond]], str(bond)) if bond in rated else np.nan for bond in bonds])
    good = notches <= WORST_GOOD_NOTCH[quality]
    bad = notches > WORST_GOOD_NOTCH[quality]
    note = ""
    p_good_buy = p_bad_sell = np.nan
    if not good.any() or not bad.any():
        note = f"no indicator: no {'rated' if np.isnan(notches).all() else 'bad' if good.any() else 'good'} bonds"
    else:
        p_good_buy = _probability(buys, good, bad, binomial == "strict")
        p_bad_sell = _probability(sales, bad, good, binomial == "strict")
        if np.isnan(p_good_buy + p_bad_sell):
            note = f"no indicator: no {'fire-buy' if np.isnan(p_good_buy) else 'fire-sale'} links"
    return FlightToQuality(
        good=tuple(bonds[good]),
        bad=tuple(bonds[bad]),
        unrated=tuple(bonds[np.isnan(notches)]),
        good_buy=float(share_of_links(buys[good])),
        good_sell=float(share_of_links(sales[good])),
        bad_buy=float(share_of_links(buys[bad])),
        bad_sell=float(share_of_links(sales[bad])),
        p_good_buy=p_good_buy,
        p_bad_sell=p_bad_sell,
        note=note,
    )


def _probability(links: Floats, chosen: Bools, others: Bools, strict: bool) -> float:
    """The chance that links thrown at random would reach the chosen bonds no more (strict: less) often."""
    total = int(np.nansum(links[chosen | others]))
    observed = int(np.nansum(links[chosen]))
    if total == 0:  # the formula would give 1: certainty from no evidence
        return float("nan")
    chance = np.isfinite(links[chosen]).sum() / np.isfinite(links[chosen | others]).sum()
    return float(bdtr(observed - strict, total, chance)) if observed >= strict else 0.0
