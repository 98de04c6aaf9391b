"""Credit ratings on one scale."""

import re

_LETTERS = "AAA AA+ AA AA- A+ A A- BBB+ BBB BBB- BB+ BB BB- B+ B B- CCC+ CCC CCC- CC C D".split()  # noqa: SIM905
_MOODYS = "AAA AA1 AA2 AA3 A1 A2 A3 BAA1 BAA2 BAA3 BA1 BA2 BA3 B1 B2 B3 CAA1 CAA2 CAA3 CA".split()  # noqa: SIM905
_NOTCH = {letters: notch for scale in (_LETTERS, _MOODYS) for notch, letters in enumerate(scale, 1)}
_NOTCH |= {"BAA": 9, "BA": 12, "CAA": 18} | dict.fromkeys(("SD", "RD", "DD", "DDD"), 22)
_NOT_RATED = ("NR", "WR", "WD", "N.R.", "NOT RATED", "WITHDRAWN")
# Provisional and unsolicited marks, then an outlook, a watch or a short-term rating.
_RATING = re.compile(r"(?:\(P\))?\s*([A-DRS]{1,3}(?:[123]|\s?[+-](?![A-Z]{3}))?)(?:U|PI|SF)?(?:$|[\s/(*,;-].*)")


def parse_rating(text: str) -> tuple[str, float] | None:
    """S&P's letters and the notch (AAA 1 to D 22; NaN if not rated), or None if it is not a rating."""
    cleaned = re.sub("[−–—‑]", "-", text.strip().upper())
    if re.split(r"\s*[/(]", cleaned)[0] in _NOT_RATED:
        return "NR", float("nan")
    match = _RATING.fullmatch(cleaned)
    if match is None or (letters := match[1].replace(" ", "")) not in _NOTCH:
        return None
    return "SD" if letters in ("SD", "RD") else _LETTERS[_NOTCH[letters] - 1], float(_NOTCH[letters])
