"""Joins series whose names differ only in how they are typed, unless they hold different values on one date."""

import re
import unicodedata
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from ..text import listing

_COMPARED = ["date", "value"]


def spelling_key(name: str) -> str:
    """Without letter case, Unicode form, width, a closing full stop, or the zeros around a code."""
    plain = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold())
    plain = re.sub(r"\.{2,}", ".", plain.replace("。", ".").replace("i̇", "i")).rstrip(". ")
    return plain.removesuffix(".0").lstrip("0") if re.fullmatch(r"\d+(\.0)?", plain) else plain


def _oddness(name: str) -> tuple[bool, bool, bool]:
    """Decides between spellings that are equally common."""
    return not unicodedata.is_normalized("NFKC", name), ".." in f"{name}.", name[:1].islower()


def shared_days(first: pd.DataFrame, second: pd.DataFrame) -> int | None:
    """On how many dates two series agree, or None if they differ on any."""
    both = first[_COMPARED].drop_duplicates("date").merge(second[_COMPARED].drop_duplicates("date"), on="date")
    same = np.isclose(both["value_x"].astype(float), both["value_y"].astype(float), rtol=1e-9, atol=0, equal_nan=True)
    return len(both) if same.all() else None


def renamed(cells: pd.DataFrame, new_names: dict[str, str]) -> pd.DataFrame:
    if not new_names:
        return cells
    merged, names = pd.factorize(pd.Index([new_names.get(name, name) for name in cells["name"].cat.categories]))
    return cells.assign(name=pd.Categorical.from_codes(merged[cells["name"].cat.codes], names.astype("str")))


def _by_key(names: Iterable[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(spelling_key(name), []).append(name)
    return groups


def _each(cells: pd.DataFrame, names: Iterable[str]) -> dict[str, pd.DataFrame]:
    return dict(list(cells[cells["name"].isin(list(names))].groupby("name", observed=True)))


def respellings(cells: pd.DataFrame, rename: dict[str, str], notes: list[str]) -> dict[str, str]:
    """Within one delivery, each rarer spelling and the commonest. What `rename` tells apart stays apart."""
    groups = [group for group in _by_key(cells["name"].cat.categories).values() if len(group) > 1]
    groups = [group for group in groups if len({rename[name] for name in group if name in rename}) < 2]
    if not groups:
        return {}
    series = _each(cells, (name for group in groups for name in group))
    joins = {}
    apart = []
    for group in groups:
        kept: dict[str, pd.DataFrame] = {}
        for name in sorted(filter(series.__contains__, group), key=lambda name: (-len(series[name]), _oddness(name))):
            usual = next((other for other, own in kept.items() if shared_days(own, series[name]) is not None), None)
            if usual is None:
                apart += [(name, other) for other in list(kept)[:1]]
                kept[name] = series[name]
            else:
                joins[name] = usual
                kept[usual] = pd.concat([kept[usual], series[name]])
    notes += _notes(joins, apart, "Other spellings of one name were joined")
    return joins


def stored_names(
    cells: pd.DataFrame,
    tickers: dict[str, list[str]],
    stored: list[str],
    history: Callable[[str], pd.DataFrame],
    notes: list[str],
) -> dict[str, str]:
    """Between deliveries, each new name and the stored series that it continues: respelled, or under its ticker."""
    names = set(cells["name"].cat.categories)
    lacking = _by_key(name for name in stored if name not in names)
    pairs = [
        (name, old)
        for name in sorted(names.difference(stored))
        for key in dict.fromkeys(map(spelling_key, [name, *tickers.get(name, [])]))
        for old in lacking.get(key, [])
    ]
    series = _each(cells, (name for name, _ in pairs)) if pairs else {}
    overlaps = {(name, old): shared_days(series[name], history(old)) for name, old in pairs if name in series}
    joins: dict[str, str] = {}
    for name, old in sorted(overlaps, key=lambda pair: -(overlaps[pair] or 0)):
        if overlaps[name, old] is not None and name not in joins and old not in joins.values():
            joins[name] = old
    apart = [(name, old) for (name, old), overlap in overlaps.items() if overlap is None and name not in joins]
    notes += _notes(joins, apart, "Series that are stored under another name keep it")
    return joins


def _notes(joins: dict[str, str], apart: list[tuple[str, str]], joined: str) -> list[str]:
    notes = []
    if joins:
        notes.append(f"{joined}: {listing(f'{name!r} to {usual!r}' for name, usual in joins.items())}.")
    if apart:
        pairs = listing(f"{name!r} and {other!r}" for name, other in apart)
        notes.append(f"Names that look alike hold different values on one date, and stay apart: {pairs}. See `rename`.")
    return notes
