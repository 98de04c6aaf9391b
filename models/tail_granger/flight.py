"""The flight-to-quality indicator of section 5."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import bdtr

from ..core.arrays import Bools, Floats
from ..core.errors import InputError, OptionError
from ..names import FIRE_BUY, FIRE_SALE
from .ratings import notch_history, notch_of
from .results import TailGrangerFit, share_of_links

Quality = Literal["weak", "strong"]
Binomial = Literal["paper", "strict"]
WORST_GOOD_NOTCH: dict[Quality, int] = {"weak": 7, "strong": 1}  # A- and AAA


@dataclass(frozen=True)
class FlightToQuality:
    """A number that cannot be computed is NaN, and `note` says why."""

    good: tuple[str, ...]
    bad: tuple[str, ...]
    unrated: tuple[str, ...]  # left out of every count
    good_buy: float  # equation 6: the density of fire-buys among good bonds
    good_sell: float
    bad_buy: float
    bad_sell: float
    p_good_buy: float  # equation 7
    p_bad_sell: float
    note: str

    @property
    def indicator(self) -> float:
        return (self.p_good_buy + self.p_bad_sell) / 2

    def flagged(self, level: float = 0.95) -> bool:
        """Whether both probabilities exceed `level`."""
        return self.p_good_buy > level and self.p_bad_sell > level


def flight_to_quality(
    fit: TailGrangerFit,
    ratings: pd.DataFrame | pd.Series | Mapping[str, str | float],
    quality: Quality = "strong",
    *,
    binomial: Binomial = "paper",
) -> FlightToQuality:
    """Do fire-buys single out good bonds while fire-sales single out bad ones?

    `ratings` is each bond's rating, or a table of actions (entity, date, rating) that is read as of the
    fit's date. The paper's probability counts the observed number of links in, so a few links that all
    fall one way give 1. "strict" counts it out, which makes one minus the probability a p-value.
    """
    if quality not in WORST_GOOD_NOTCH or binomial not in ("paper", "strict"):
        raise OptionError('quality must be "weak" or "strong", and binomial "paper" or "strict".')
    if FIRE_SALE not in fit.networks or FIRE_BUY not in fit.networks:
        raise InputError("Flight to quality needs the fire-sale and fire-buy networks. Fit a quantile, with bonds.")
    sales, buys = fit.networks[FIRE_SALE].links, fit.networks[FIRE_BUY].links.to_numpy()
    if isinstance(ratings, pd.DataFrame):
        ratings = notch_history(ratings, pd.DatetimeIndex([fit.date])).iloc[0]
    notches = np.array([notch_of(ratings.get(bond), str(bond)) for bond in sales.index])
    good, bad = notches <= WORST_GOOD_NOTCH[quality], notches > WORST_GOOD_NOTCH[quality]
    note, probabilities = "", (np.nan, np.nan)
    if not good.any() or not bad.any():
        note = f"no indicator: no {'rated' if np.isnan(notches).all() else 'bad' if good.any() else 'good'} bonds"
    else:
        strict = binomial == "strict"
        probabilities = _probability(buys, good, bad, strict), _probability(sales.to_numpy(), bad, good, strict)
        if np.isnan(probabilities).any():
            note = f"no indicator: no {'fire-buy' if np.isnan(probabilities[0]) else 'fire-sale'} links"
    return FlightToQuality(
        good=tuple(sales.index[good]),
        bad=tuple(sales.index[bad]),
        unrated=tuple(sales.index[np.isnan(notches)]),
        good_buy=float(share_of_links(buys[good])),
        good_sell=float(share_of_links(sales.to_numpy()[good])),
        bad_buy=float(share_of_links(buys[bad])),
        bad_sell=float(share_of_links(sales.to_numpy()[bad])),
        p_good_buy=probabilities[0],
        p_bad_sell=probabilities[1],
        note=note,
    )


def _probability(links: Floats, chosen: Bools, others: Bools, strict: bool) -> float:
    """The chance that links thrown at random would reach the chosen bonds no more (strict: less) often."""
    total, observed = int(np.nansum(links[chosen | others])), int(np.nansum(links[chosen]))
    if total == 0:  # the formula would give 1: certainty from no evidence
        return float("nan")
    chance = np.isfinite(links[chosen]).sum() / np.isfinite(links[chosen | others]).sum()
    return float(bdtr(observed - strict, total, chance)) if observed >= strict else 0.0
