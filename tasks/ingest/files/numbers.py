"""Numbers in all their spellings. The decimal mark is settled for a whole file, or not at all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....models.core.arrays import Bools, Floats
from ...errors import SourceError
from .grid import EXACT, as_mask

_MISSING = (
    r"(?i)^(|[-–—.:?]+|n\.?/?[ad]\.?|nan|nat|<na>|null|none|\\n|missing|no data|k\.a\.|@na"
    r"|#n/?[avd]\b.*|#(value|num|div/0|null)!|\$\$er.*)$"
)
_PLAIN = r"^-?\d+(\.\d+)?([eE][-+]?\d+)?$"
_NUMBER = r"(?i)^-?(([\d.,]*\d[\d.,]*)(e[-+]?\d+)?|inf(inity)?)$"
_TIDYING = (
    (r"^[='\"]+|\"$", ""),
    ("[−–]", "-"),
    (r"(?i)[\s\x{a0}\x{202f}]*(%|bps?|[$€£¥])[\s\x{a0}\x{202f}]*", ""),
    (r"^\((.+)\)$", r"-\1"),
    (r"^(.*\d)-$", r"-\1"),
    (r"^\+", ""),
    (r"\b[ '’\x{a0}\x{202f}\x{2009}](\d{3})\b", r"\1"),
)


@dataclass(frozen=True)
class Numbers:
    values: Floats  # NaN where missing or text
    is_text: Bools
    decimal: str


def is_missing(cells: pa.Array, markers: Sequence[str] = ()) -> Bools:
    listed = pc.is_in(cells, pa.array(markers, cells.type))
    return as_mask(pc.or_(pc.match_substring_regex(cells, _MISSING), listed))


def is_number(cells: pa.Array) -> Bools:
    """Whether each could be one, under either decimal mark."""
    return _matches(_tidied(cells), _NUMBER)


def parse_numbers(
    cells: pa.Array, decimal: str | None, markers: Sequence[str], place: Callable[[int], str], *, local: bool = False
) -> Numbers:
    """`local`: the file has the marks of a locale where 1.234 may be a thousand."""
    odd = np.flatnonzero(~_matches(cells, _PLAIN))
    absent = np.zeros(len(cells), dtype=bool)
    absent[odd] = is_missing(cells.take(odd), markers)
    present = np.flatnonzero(~absent)
    texts, plain = cells.take(present), bool(absent[odd].all())
    if plain and decimal != "," and not local:
        valid, decimal = np.ones(len(texts), dtype=bool), "."
    else:
        texts = _tidied(texts)
        decimal = decimal or _decimal_mark(texts, lambda i: place(int(present[i])), local)
        texts, valid = _standardised(texts, decimal)
    values, is_text = np.full(len(cells), np.nan), np.zeros(len(cells), dtype=bool)
    values[present[valid]] = (texts if valid.all() else texts.filter(valid)).cast(pa.float64()).to_numpy()
    is_text[present[~valid]] = True
    sentinels = pa.array(markers, pa.string())
    values[np.isin(values, sentinels.filter(_matches(sentinels, _PLAIN)).cast(pa.float64()).to_numpy())] = np.nan
    return Numbers(values, is_text, decimal)


def _matches(cells: pa.Array, pattern: str) -> Bools:
    return as_mask(pc.match_substring_regex(cells, pattern))


def _tidied(cells: pa.Array) -> pa.Array:
    """Without units, currency signs and spaces between thousands, and with a plain minus."""
    untidy = ~_matches(cells, r"^(-?[\d.,]+([eE][-+]?\d+)?)?$")
    if not untidy.any():
        return cells
    texts = cells.filter(untidy)
    for pattern, replacement in _TIDYING:
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    return pc.replace_with_mask(cells, pa.array(untidy), texts)


def _written_with(decimal: str) -> str:
    mark, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+)"
    return rf"(?i)^-?(({whole}({mark}\d*)?|{mark}\d+)(e[-+]?\d+)?|inf(inity)?)$"


def _exact(texts: pa.Array) -> Bools:
    return _matches(texts, rf"^-?\d+\.\d+({EXACT}|e[-+]\d+)$")


def _decimal_mark(texts: pa.Array, place: Callable[[int], str], local: bool) -> str:
    point, comma = (_matches(texts, _written_with(mark)) & ~_exact(texts) for mark in ".,")
    for_point, for_comma = int((point & ~comma).sum()), int((comma & ~point).sum())
    if for_point or for_comma:
        return "." if for_point >= for_comma else ","
    unclear = np.flatnonzero(point & comma & _matches(texts, "[.,]" if local else ","))
    if len(unclear):
        text = texts[unclear[0]].as_py()
        raise SourceError(
            f"The numbers are ambiguous: '{text}' ({place(int(unclear[0]))}) could be {text.replace(',', '.')} or "
            f'{text.replace(",", "").replace(".", "")}. Say which mark is the decimal: decimal = "," or decimal = ".".'
        )
    return "."


def _standardised(texts: pa.Array, decimal: str) -> tuple[pa.Array, Bools]:
    exact, valid = _exact(texts), _matches(texts, _written_with(decimal))
    bare = pc.replace_substring(pc.replace_substring(texts, "," if decimal == "." else ".", ""), decimal, ".")
    return pc.if_else(exact, texts, bare), valid | exact
