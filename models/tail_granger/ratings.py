"""Credit ratings on one scale, and each issuer's rating on a date."""

import re

import pandas as pd

from ..core.dates import as_dates
from ..core.errors import InputError

_LETTERS = "AAA AA+ AA AA- A+ A A- BBB+ BBB BBB- BB+ BB BB- B+ B B- CCC+ CCC CCC- CC C D".split()  # noqa: SIM905
_MOODYS = "AAA AA1 AA2 AA3 A1 A2 A3 BAA1 BAA2 BAA3 BA1 BA2 BA3 B1 B2 B3 CAA1 CAA2 CAA3 CA".split()  # noqa: SIM905
_NOTCH = {letters: notch for scale in (_LETTERS, _MOODYS) for notch, letters in enumerate(scale, 1)}
_NOTCH |= {"BAA": 9, "BA": 12, "CAA": 18} | dict.fromkeys(("SD", "RD", "DD", "DDD"), 22)
_NOT_RATED = ("NR", "WR", "WD", "N.R.", "NOT RATED", "WITHDRAWN")
# Provisional and unsolicited marks, then an outlook, a watch or a short-term rating. A dash before a word only
# separates the two, as in "AA-Stable" and "AA - Stable", while "AA- Stable" has a minus.
_MODIFIER = r"[123]|\s?\+|-(?![A-Z]{3})|\s-(?!\s*[A-Z]{2})"
_RATING = re.compile(
    rf"(?:\(P\))?\s*([A-DRS]{{1,3}}(?:{_MODIFIER})?)(?:U|PI|SF)?(?:$|[\s/(*,;-].*|(?<=\+)[A-Z]{{3}}.*)"
)
_SHORT_TERM = re.compile(r"(?:\(P\))?\s*(?:[ABPR]\s?-\s?|[FP])[1-5]")


def parse_rating(text: str) -> tuple[str, float] | None:
    """S&P's letters and the notch (AAA 1 to D 22; NaN if not rated), or None if it is not a long-term rating."""
    cleaned = re.sub("[−–—‑]", "-", text.strip().upper())
    if re.split(r"\s*[/(]", cleaned)[0] in _NOT_RATED:
        return "NR", float("nan")
    if _SHORT_TERM.match(cleaned):
        return None
    cleaned = re.sub(r"\s*\(HIGH\)", "+ ", cleaned)  # DBRS's modifiers
    cleaned = re.sub(r"\s*\(LOW\)", "- ", cleaned)
    match = _RATING.fullmatch(cleaned)
    if match is None or (letters := match[1].replace(" ", "")) not in _NOTCH:
        return None
    return "SD" if letters in ("SD", "RD") else _LETTERS[_NOTCH[letters] - 1], float(_NOTCH[letters])


def notch_of(rating: object, where: str) -> float:
    """The notch of a rating given in letters, or as a notch already. NaN if not rated."""
    if pd.isna(rating):
        return float("nan")
    if isinstance(rating, str) and (parsed := parse_rating(rating)):
        return parsed[1]
    if rating in range(1, len(_LETTERS) + 1):
        return float(str(rating))
    if _SHORT_TERM.match(str(rating).strip().upper()):
        raise InputError(f"{where}: {rating!r} is a short-term rating. Give the issuer's long-term one.")
    raise InputError(f"{where}: {rating!r} is not a rating. Use S&P's or Moody's letters, SD or NR.")


def notch_history(actions: pd.DataFrame, dates: pd.DatetimeIndex) -> pd.DataFrame:
    """Each entity's notch on each date, from rows of entity, date and rating. NaN before its first action."""
    if missing := [column for column in ("entity", "date", "rating") if column not in actions]:
        raise InputError(f"The ratings have no column {missing[0]!r}. They need entity, date and rating.")
    written = pd.Index(actions["date"].dropna().unique())
    read = pd.to_datetime(as_dates(written, "ratings").astype(str), errors="coerce", format="ISO8601")
    days = pd.Series(read, written).reindex(actions["date"]).set_axis(actions.index)
    if days.isna().any():
        raise InputError(f"Ratings, row {days.index[days.isna()][0]}: the date is missing or unreadable.")
    notches = [notch_of(rating, f"Ratings, row {row}") for row, rating in actions["rating"].items()]
    dated = actions.assign(date=days, notch=notches).sort_values("date", kind="stable")
    dated = dated.drop_duplicates(["entity", "date"], keep="last").set_index("date")
    # Filling by date rather than by value keeps a withdrawn rating withdrawn.
    history = {entity: own["notch"].reindex(dates, method="ffill") for entity, own in dated.groupby("entity")}
    return pd.DataFrame(history, index=dates, dtype=float)
