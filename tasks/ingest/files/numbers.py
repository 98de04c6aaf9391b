"""Numbers in all their spellings. The decimal mark is settled for a whole file, or not at all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....models.core.arrays import Bools, Floats, Ints
from ...errors import SourceError
from .grid import EXACT, as_mask

# Eurostat's: break, confidential, estimated, provisional and so on.
_FLAGS = r"(?: +[bcdefinprsuz]{1,3}| *\([bcdefinprsuz]{1,3}\))"
_MISSING = (
    r"(?i)^(|[-–—.:?…]+|: ?\(?[@|]?[a-z]{1,3}\)?|\.[a-z_]|n\.?/?[ad]\.?|nan|nat|<na>|null|none|\\n"
    r"|missing|no data|k\.a\.|@na|n\.[cv]\.|s[/.]d\.?|н/д|-?1\.#(qnan|ind)0*|\$\$er.*"
    r"|#n/?[abvd]\b.*|#н/д|#¡?(value|wert|valeur|valore?|waarde|num|zahl|nombre|div/0|null)!)$"
)
_SAMPLE = 2000  # cells that nearly always show a decimal point, and spare the search of the rest
_PLAIN = r"^-?\d+(\.\d+)?([eE][-+]?\d+)?$"
_NUMBER = r"(?i)^-?(([\d.,]*\d[\d.,]*)(e[-+]?\d+)?|inf(inity)?)$"
_TIDYING = (
    (r"^[='\"]+|\"$", ""),
    (r" bn$", "bn"),  # billions, and no flag
    (rf"(\d){_FLAGS}$", r"\1"),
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
    flagged: Ints  # the cells whose number has one of Eurostat's flags
    in_percent: Ints  # the cells that say so, like the next
    in_basis_points: Ints


def is_missing(cells: pa.Array, markers: Sequence[str] = ()) -> Bools:
    listed = pc.is_in(cells, pa.array(markers, cells.type))
    return as_mask(pc.or_(pc.match_substring_regex(cells, _MISSING), listed))


def is_number(cells: pa.Array) -> Bools:
    """Whether each could be one, under either decimal mark."""
    return _matches(_tidied(cells), _NUMBER)


def parse_numbers(
    cells: pa.Array,
    decimal: str | None,
    markers: Sequence[str],
    place: Callable[[int], str],
    *,
    local: bool = False,
    others: Callable[[], pa.Array] | None = None,
) -> Numbers:
    """`local`: the file has the marks of a locale where 1.234 may be a thousand. `others` gives its other cells."""
    odd = np.flatnonzero(~_matches(cells, _PLAIN))
    absent = np.zeros(len(cells), dtype=bool)
    absent[odd] = is_missing(cells.take(odd), markers)
    present = np.flatnonzero(~absent)
    texts, plain = cells.take(present), bool(absent[odd].all())
    if plain and decimal != "," and (decimal or _votes(texts[:_SAMPLE])[0]):
        valid, decimal = np.ones(len(texts), dtype=bool), "."
    else:
        texts = _tidied(texts)
        decimal = decimal or _decimal_mark(texts, lambda i: place(int(present[i])), local, others)
        texts, valid = _standardised(texts, decimal)
    values, is_text = np.full(len(cells), np.nan), np.zeros(len(cells), dtype=bool)
    values[present[valid]] = (texts if valid.all() else texts.filter(valid)).cast(pa.float64()).to_numpy()
    is_text[present[~valid]] = True
    sentinels = pa.array(markers, pa.string())
    values[np.isin(values, sentinels.filter(_matches(sentinels, _PLAIN)).cast(pa.float64()).to_numpy())] = np.nan
    worded = odd[~absent[odd]]
    flagged = _matches(cells.take(worded), rf"\d{_FLAGS}$") & ~_matches(cells.take(worded), "(bps?|bn)$")
    written = worded[~is_text[worded]]
    units = (written[_matches(cells.take(written), unit)] for unit in ("[%％]", "(?i)bp"))
    return Numbers(values, is_text, decimal, worded[flagged], *units)


def _matches(cells: pa.Array, pattern: str) -> Bools:
    return as_mask(pc.match_substring_regex(cells, pattern))


def _tidied(cells: pa.Array) -> pa.Array:
    """Without units, currency signs and spaces between thousands, and with a plain minus."""
    untidy = ~_matches(cells, r"^(-?[\d.,]+([eE][-+]?\d+)?)?$")
    if not untidy.any():
        return cells
    texts = cells.filter(untidy)
    full_width = pc.match_substring_regex(texts, "^[-.,0-9０-９．，－＋％]+$")
    texts = pc.if_else(full_width, pc.utf8_normalize(texts, "NFKC"), texts)
    for pattern, replacement in _TIDYING:
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    return pc.replace_with_mask(cells, pa.array(untidy), texts)


def _written_with(decimal: str) -> str:
    mark, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    lakhs = r"|[1-9]\d?(,\d\d)+,\d{3}" if decimal == "." else ""
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+{lakhs})"
    return rf"(?i)^-?(({whole}({mark}\d*)?|{mark}\d+)(e[-+]?\d+)?|inf(inity)?)$"


def _exact(texts: pa.Array) -> Bools:
    return _matches(texts, rf"^-?\d+\.\d+({EXACT}|e[-+]\d+)$")


def _votes(texts: pa.Array) -> tuple[int, int]:
    """How many cells can only have a decimal point, and how many only a decimal comma."""
    texts = texts.filter(_matches(texts, "[.,]"))
    point, comma = (_matches(texts, _written_with(mark)) & ~_exact(texts) for mark in ".,")
    return int((point & ~comma).sum()), int((comma & ~point).sum())


def _crosses_a_thousand(texts: pa.Array) -> bool:
    """987 beside 1.012: whole numbers stop where those with a point begin."""
    hundreds = _matches(texts, r"^[5-9]\d\d$").any()
    return bool(hundreds and _matches(texts, r"^1\.\d{3}$").any() and not _matches(texts, r"^\d{4,}$").any())


def _decimal_mark(
    texts: pa.Array, place: Callable[[int], str], local: bool, others: Callable[[], pa.Array] | None
) -> str:
    for_point, for_comma = _votes(texts)
    if for_point or for_comma:
        return "." if for_point >= for_comma else ","
    either = _matches(texts, r"^-?[1-9]\d{0,2}[.,]\d{3}$")
    if not either.any():
        return "."
    if others is not None:  # a volume such as 9,22M shows the mark too
        amounts = pc.replace_substring_regex(others().unique(), r"(?i)(\d) ?(k|m|b|t|mn|bn|mio|mrd|mil)\.?$", r"\1")
        for_point, for_comma = _votes(_tidied(amounts))
        if bool(for_point) != bool(for_comma):
            return "." if for_point else ","
    doubted = local or for_comma or _crosses_a_thousand(texts)
    unclear = np.flatnonzero(either & _matches(texts, "[.,]" if doubted else ","))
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
