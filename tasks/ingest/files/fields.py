"""Of several things quoted for one firm, the one that the source's kind asks for."""

import re

from . import words
from .table import Table

_WANTED = {
    "return": words.RETURN,
    "change": words.CHANGE,
    "market_cap": words.MARKET_CAP,
    "yield": words.YIELD,
    "price": words.CLOSE,
}


def field_of(heading: str) -> str:
    """A heading's word. "Change %" is a return, and a unit in brackets does not count."""
    word = words.word(heading)
    if word not in words.FIELDS:
        bare = words.word(re.sub(r"[(\[].*[)\]]\s*$|\bin %$", "", heading))
        word = bare if bare in words.FIELDS else word
    return "pctchange" if word in words.CHANGE and "%" in heading else word


def preferred(kind: str) -> tuple[str, ...]:
    """The fields to take, best first."""
    return (*_WANTED.get(kind, ()), *words.CLOSE)


def best_field(table: Table, columns: list[int]) -> int | None:
    wanted = preferred(table.options.kind)
    fields = {c: field_of(table.headings[c]) for c in columns}
    return min((c for c in columns if fields[c] in wanted), key=lambda c: wanted.index(fields[c]), default=None)


def of_the_kind(table: Table, names: dict[int, str]) -> list[int]:
    """Where a firm has a column of the source's kind, its other fields are left out."""
    kind = table.options.kind
    if kind not in _WANTED or table.options.value_column or table.options.select:
        return list(names)
    split = {c: _owner_and_field(name) for c, name in names.items()}
    served = {owner for owner, field in split.values() if field in _WANTED[kind]}
    # Bid, ask, high and low are prices too.
    also = set(words.OTHER_FIELD) - {"volume", "vol", "shrout", "change"} if kind == "price" else set()
    others = [
        c
        for c, (owner, field) in split.items()
        if owner in served and field not in _WANTED[kind] and field not in also and (field or kind == "return")
    ]
    table.left_out |= dict.fromkeys(others, f"another field, where the kind is {kind}")
    return [c for c in names if c not in others]


def _owner_and_field(heading: str) -> tuple[str, str]:
    """Of "ARV Close", "ret_ARV", "Close" or "ARV"."""
    if (whole := field_of(heading)) in words.FIELDS:
        return "", whole
    parts = words.tokens(heading)
    for size in (2, 1):
        for owner, field in ((parts[:-size], parts[-size:]), (parts[size:], parts[:size])):
            if owner and "".join(field) in words.FIELDS:
                return "".join(owner), "".join(field)
    return "".join(parts) or heading, ""
