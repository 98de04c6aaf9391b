"""Who is who: how a series finds its rating, covariate or claims, and which are sovereigns."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .errors import OptionError

_SOVEREIGN_GROUPS = ("sovereign", "sovereigns")


@dataclass(frozen=True)
class Matches:
    found: dict[Any, Any]  # each node's counterpart
    missing: list[Any]  # the nodes without one

    def notes(self, what: str) -> list[str]:
        """A warning of the failed matches, if there are any. `what` is like "rating in 'ratings'"."""
        if not self.missing:
            return []
        names = ", ".join(map(str, self.missing[:5])) + f" and {len(self.missing) - 5} more" * (len(self.missing) > 5)
        return [f"There is no {what} for {names}. A series is matched by its column name, or by its entity."]

    def columns_of(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table with a column per candidate, as one with a column per matched node."""
        return table[list(self.found.values())].set_axis(list(self.found), axis=1)


def column_name(series: Hashable) -> Hashable:
    """`DE` of `bonds.DE`."""
    return series.split(".", 1)[-1] if isinstance(series, str) else series


def plain_members(names: Iterable[Hashable]) -> pd.DataFrame:
    """Members of which nothing is known but their names, as in a notebook."""
    index = pd.Index(list(names), name="node")
    return pd.DataFrame({"entity": index, "sector": None, "country": None}, index=index)


def match(
    members: pd.DataFrame, candidates: Iterable[Hashable] | Mapping[Any, Any], *, by_country: bool = False
) -> Matches:
    """Each member's counterpart: by its full name, its column name, its entity and, if asked, its country.

    `candidates` are labels, such as a rating table's entities, or map each series to its own entity. A series answers
    to its full name, its column name and its entity. Letter case counts only where it tells two apart.
    """
    if isinstance(candidates, Mapping):
        aliases = [{name: name for name in candidates}, {name: column_name(name) for name in candidates}, candidates]
    else:
        aliases = [{label: label for label in candidates}]
    found, missing = {}, []
    for node, member in members.iterrows():
        keys = [node, column_name(node), member["entity"], *([member["country"]] if by_country else [])]
        answers = _answering([key for key in keys if pd.notna(key)], aliases)
        if len(answers) > 1:
            raise OptionError(f"Both {answers[0]} and {answers[1]} match {node}. Keep one, or rename the other.")
        if answers:
            found[node] = answers[0]
        else:
            missing.append(node)
    return Matches(found, missing)


def in_group_of_sovereigns(members: pd.DataFrame) -> pd.Series:
    return members["sector"].astype("str").str.lower().isin(_SOVEREIGN_GROUPS)


def in_group_of_banks(members: pd.DataFrame) -> pd.Series:
    return members["sector"].astype("str").str.contains("bank|financ|insur", case=False, na=False)


def are_sovereigns(members: pd.DataFrame) -> pd.Series:
    """Those in the group `sovereigns`, and those named after their country, unless they are an index of its banks."""
    columns = pd.Series([column_name(node) for node in members.index], members.index)
    named = (members["entity"] == members["country"]) | (columns == members["country"])
    return in_group_of_sovereigns(members) | (named & ~in_group_of_banks(members))


def banks_of_sovereigns(members: pd.DataFrame) -> dict[str, tuple[int, list[int]]]:
    """For each country with both: the position of its sovereign, and those of its banks.

    Of several series of one sovereign, such as its CDS and its yield, that in the group `sovereigns` comes first.
    """
    sovereign = are_sovereigns(members).to_numpy()
    declared = in_group_of_sovereigns(members).to_numpy()
    countries = {}
    for country in members["country"].dropna().unique():
        local = (members["country"] == country).to_numpy()
        sovereigns = [*(local & declared).nonzero()[0], *(local & sovereign).nonzero()[0]]
        banks = (local & ~sovereign).nonzero()[0]
        if sovereigns and len(banks):
            countries[country] = (int(sovereigns[0]), banks.tolist())
    return countries


def _answering(keys: list[Any], aliases: list[Mapping[Any, Any]]) -> list[Any]:
    """The candidates that answer to the first key that any does."""
    for spelling in (str, lambda label: str(label).casefold()):
        for key in keys:
            for names in aliases:
                if answers := [candidate for candidate, name in names.items() if spelling(name) == spelling(key)]:
                    return answers
    return []
