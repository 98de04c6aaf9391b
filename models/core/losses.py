"""Which way is a loss. Every model and study asks here."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Literal, NamedTuple, TypeAlias, get_args

import pandas as pd

from .errors import OptionError

Tail = Literal["lower", "upper"]
TAILS: tuple[Tail, Tail] = get_args(Tail)
Losses: TypeAlias = str | Mapping[Hashable, str | None]  # a tail or a kind, for all the series or by name
_BY_KIND: dict[str, Tail] = {
    "cds": "upper",
    "spread": "upper",
    "yield": "upper",
    "change": "upper",  # of a spread or a yield
    "price": "lower",
    "return": "lower",
    "market_cap": "lower",
}
_ADVERSE = 0.05


class Oriented(NamedTuple):
    data: pd.DataFrame  # every series loses in `tail`
    tail: Tail
    turned: list[Hashable]  # the series that were negated

    @property
    def notes(self) -> list[str]:
        if not self.turned:
            return []
        names = ", ".join(map(str, self.turned[:5])) + " and others" * (len(self.turned) > 5)
        return [f"The sign of {names} is turned, so that every series loses in the {self.tail} tail."]


def loss_of_kind(kind: str) -> Tail | None:
    """None for a kind, such as a factor, that says nothing of losses."""
    return _BY_KIND.get(kind)


def loss_tails(losses: Losses | None, names: Iterable[Hashable]) -> dict[Hashable, Tail | None]:
    """Each series' tail of losses, or None where nothing says."""
    names = list(names)
    given = losses if isinstance(losses, Mapping) else dict.fromkeys(names, losses)
    if unknown := [name for name in given if name not in names]:
        raise OptionError(f"A loss is given for {unknown[0]!r}, which is not among the series.")
    return {name: _as_tail(given.get(name)) for name in names}


def oriented(data: pd.DataFrame, losses: Losses | None, usual: Tail, *, always: bool = False) -> Oriented:
    """Make one tail mean a loss for all the series.

    Series that agree keep their signs, unless `always`. Otherwise those that do not lose in the model's `usual` tail
    are negated. A series of which nothing is known is never negated.
    """
    tails = loss_tails(losses, data.columns)
    known = {tail for tail in tails.values() if tail is not None}
    common = known.pop() if len(known) == 1 and not always else usual
    turned = [name for name, tail in tails.items() if tail not in (common, None)]
    if turned:
        data = data.mul([-1.0 if name in turned else 1.0 for name in data])
    return Oriented(data, common, turned)


def adverse_quantile(quantiles: Iterable[float], tail: Tail) -> float | None:
    """The one nearest to 5% into the tail of losses."""
    target = _ADVERSE if tail == "lower" else 1 - _ADVERSE
    return min(quantiles, key=lambda quantile: abs(quantile - target), default=None)


def _as_tail(given: str | None) -> Tail | None:
    for tail in TAILS:
        if given == tail:
            return tail
    if given is not None and given not in _BY_KIND:
        raise OptionError(f'A loss is "lower", "upper" or a kind ({", ".join(_BY_KIND)}), and not {given!r}.')
    return None if given is None else _BY_KIND[given]
