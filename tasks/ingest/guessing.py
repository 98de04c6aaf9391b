"""Guesses a file's kind from its name, its headings and its values together."""

import re
from collections import Counter
from dataclasses import dataclass

from ..config.kinds import FLOWS
from .files import words
from .files.extracting import Reading
from .shapes import Shape

# Each pattern is matched against whole words, without case or accents.
_HINTS = {
    "cds": r"cds\w*|\w+cds|credit default|parspread|spread\d+y|itraxx|cdx|markit",
    "spread": r"spreads?|oas|ecarts?|diferencial(es)?|prima de riesgo|利差",
    "yield": r"yields?|ytm|yld|rates?|zins\w*|taux|tasas?|taxas?|euribor|libor|eonia|sofr|treasury|bunds?|gilts?"
    r"|dgs\d+|mcby|bonds?|\w*利率|利回り",
    "return": "|".join((*words.RETURN, "rets", "rendimenti")),
    "change": r"changes?|diffs?|differences?|delta|chg|veranderung(en)?|variations?",
    "market_cap": r"(market|mkt) (caps?|values?)|\w*[ck]apitali[sz]\w+|caps?|mv|" + "|".join(words.MARKET_CAP),
    "price": r"prices?|equity|equities|stocks?|shares?|aktien\w*|kurse|precios|precos|prezzi|acciones|股价|株価|"
    + "|".join(word for word in words.CLOSE if word not in ("last", "mid", "pxlast", "lastprice", "pxmid")),
    "fundamental": r"assets|liabilities|leverage|book|balance|debt|deposits|loans|bilanz\w*|fundamentals?",
    "factor": r"factors?|faktor(en)?|macro\w*|vix\w*|volatilit\w+|controls|state variables|fx|exchange rates?|gdp|cpi",
}
# A CDS spread is a spread, and a yield's change is a change.
_OUTRANKS = {
    "cds": ("spread", "price", "yield"),
    "spread": ("yield",),
    "market_cap": ("price",),
    "fundamental": ("price",),
    "factor": ("yield",),
}
_SUBJECT_LENGTH = 40  # characters
_LEVELS = ("cds", "spread", "yield", "price", "market_cap", "fundamental")


@dataclass(frozen=True)
class Guess:
    kind: str
    sureness: str  # sure, likely or unsure
    reasons: list[str]

    def __str__(self) -> str:
        return f"{self.kind} (a guess, {self.sureness}: {'; '.join(self.reasons)})"


@dataclass(frozen=True)
class _Clue:
    kind: str
    weight: float
    reason: str


def guess_kind(file: str, reading: Reading, shape: Shape | None) -> Guess:
    """Of a file of numbers. Sure takes two clues that agree, and no close rival."""
    if reading.kind == "claims":
        return Guess("claims", "sure", ["it has reporters and counterparties"])
    clues = [
        *_named([file.rsplit(".", 1)[0]], "the file's name", 3),
        *_named([reading.sheet], "the sheet's name", 4),
        *_headed(reading),
        *([_Clue(reading.kind, 2 if reading.kind == "price" else 5, "the vendor's layout")] if reading.kind else []),
    ]
    named = {clue.kind for clue in clues}
    beaten = {lesser for kind in named for lesser in _OUTRANKS.get(kind, ())}
    clues = [clue for clue in clues if clue.kind not in beaten]
    if shape is not None:
        possible = [clue for clue in clues if _could_be(clue.kind, shape)]
        clues = possible + _valued(shape, {clue.kind for clue in possible}, named)
    scores: Counter[str] = Counter()
    for clue in clues:
        scores[clue.kind] += round(10 * clue.weight)
    if not scores:
        return Guess("factor", "unsure", ["neither its names nor its values say what it holds"])
    (kind, best), (_, second), *_ = [*scores.most_common(2), ("", 0)]
    reasons = [clue.reason for clue in clues if clue.kind == kind]
    sureness = "sure" if len(reasons) > 1 and best - second >= 30 else "likely" if best - second >= 20 else "unsure"
    return Guess(kind, sureness, reasons)


def _hinted(text: str) -> dict[str, str]:
    """Each kind that a text hints at, and the words that do."""
    spaced = " ".join(words.tokens(text))
    found = {kind: match for kind, hint in _HINTS.items() if (match := re.search(rf"\b({hint})\b", spaced))}
    # A long title names its subject first, and then says how it is made.
    subject = min((match.start() for match in found.values()), default=0) + _SUBJECT_LENGTH
    return {kind: match[0] for kind, match in found.items() if match.start() < subject}


def _named(texts: list[str], where: str, weight: float) -> list[_Clue]:
    return [_Clue(kind, weight, f"'{hint}' in {where}") for text in texts for kind, hint in _hinted(text).items()]


def _headed(reading: Reading) -> list[_Clue]:
    """A hint counts by the share of the series that it could speak for."""
    names = list(reading.cells["name"].cat.categories[:200])
    series = max(len(names), 1) if reading.facts["layout"].startswith(("wide", "paired")) else 1
    clues: list[_Clue] = []
    for texts, count in ((reading.headings, series), (names, max(len(names), 1))):
        hints = [_hinted(text) for text in texts]
        for kind, times in Counter(kind for hint in hints for kind in hint).items():
            example = next(hint[kind] for hint in hints if kind in hint)
            if times > 0.3 * count and all(clue.kind != kind for clue in clues):
                clues.append(_Clue(kind, 3 * min(times / count, 1), f"'{example}' in the headings"))
    return clues


def _could_be(kind: str, shape: Shape) -> bool:
    if kind in FLOWS:
        return shape.levels <= 0.5
    if kind in ("cds", "price", "market_cap") and shape.positive < 0.5:
        return False
    return kind == "factor" or (shape.flows <= 0.5 and (kind != "yield" or shape.size < 60))


def _valued(shape: Shape, hinted: set[str], named: set[str]) -> list[_Clue]:
    """Values tell flows from levels well, and one level from another poorly."""
    if shape.flows > 0.5:
        of_levels = named & {"cds", "spread", "yield"} and "return" not in hinted
        kind = "change" if "change" in hinted or of_levels else "return"
        return [_Clue(kind, 4 if "factor" in hinted and shape.flows > 0.9 else 2, "the values scatter around zero")]
    if shape.levels <= 0.5 or shape.flows > 0:
        return [_Clue("factor", 1, "the series are not all levels or all flows")]
    levels = f"the values are levels, typically {shape.size:.4g}"
    if hinted:
        return [_Clue(kind, 1, levels) for kind in _LEVELS if kind in hinted]
    if shape.size < 12 and shape.spread < 30:
        return [_Clue("yield" if shape.positive > 0 else "factor", 1, levels)]
    if shape.positive < 1:
        return [_Clue("factor", 1, f"{levels}, and some are negative")]
    if shape.size > 1e5 or (shape.step > 80 and shape.size > 1e3):
        return [_Clue("fundamental" if shape.step > 80 else "market_cap", 1, levels)]
    if shape.unchanged > 0.1 and 10 < shape.size < 1000:
        return [_Clue("cds", 1, f"{levels}, and often unchanged")]
    return [_Clue("price", 1, levels)]
