"""Small helpers for messages and for names that must be safe in paths and keys."""

import datetime as dt
import difflib
import hashlib
import json
import math
import re
from collections.abc import Iterable, Mapping

_LONGEST_FILE_NAME = 48
_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\.|$)")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest known word, or the first few when none is near."""
    known = list(known)
    lowered = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), lowered, n=1, cutoff=0.6)
    if nearest:
        return f"Did you mean '{lowered[nearest[0]]}'?"
    return f"Choose from: {listing(known, 12)}." if known else "There are none."


def listing(names: Iterable[object], most: int = 5) -> str:
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 or noun.endswith("s") else "s")


def figure(value: float, like: float | None = None, signed: bool = False) -> str:
    """Three or four figures, with as many decimals as the number `like` would have."""
    size = abs(value if like is None else like)
    decimals = 0 if size >= 1000 else 1 if size >= 10 else 2 if size >= 1 or size == 0 else 3
    is_extreme = 0 < size < 0.001 or size >= 1e12
    text = f"{value:{'+' * signed}.2g}" if is_extreme else f"{value:{'+' * signed}z,.{decimals}f}"
    is_nil = not text.strip("+0.")  # a fall that rounds to nothing must not look like a rise
    return text.removeprefix("+" * is_nil).replace("-", "−")


def digest(*parts: object) -> str:
    text = json.dumps(parts, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def slug(name: str) -> str:
    """A name fit for an MLflow key. Different names give different slugs."""
    safe = re.sub(r"[^A-Za-z0-9_.-]+|^\.|\.$|(?<=\.)\.", "_", name)[:80]
    return safe if safe == name and name else f"{safe}-{digest(name)[:6]}"


def file_name(name: str, among: Iterable[str] | None = None) -> str:
    """A short slug that Windows allows, and that no other name shares when case is ignored.

    Capitals are kept if `among`, the names that share its folder, shows that they can be.
    """
    safe = slug(name)
    clashes = safe != safe.lower() if among is None else any(n != name and n.lower() == name.lower() for n in among)
    if clashes or len(safe) > _LONGEST_FILE_NAME or _DEVICE.match(safe):
        return f"{safe.replace('.', '_')[: _LONGEST_FILE_NAME - 7]}-{digest(name)[:6]}"
    return safe


def quantile_label(quantile: float | None) -> str:
    """None is the mean, and so is NaN, which a DataFrame turns it into."""
    return "mean" if quantile is None or math.isnan(quantile) else f"q{quantile:g}"


def without_credentials(url: str) -> str:
    """An address without its user, password and query, where keys travel."""
    return re.sub(r"(?<=//)[^/@]*@", "", url).split("?")[0]


def as_plain_text(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return f"'{value}" if isinstance(value, str) and value.lstrip()[:1] in ("=", "+", "-", "@") else value


def as_toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{as_toml(key)} = {as_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return value.isoformat() if isinstance(value, dt.date) else json.dumps(value, ensure_ascii=False)


def toml_table(name: str, keys: Mapping[str, object], comments: Mapping[str, str] | None = None) -> str:
    lines = [f"[{name}]"]
    for key, value in keys.items():
        comment = " ".join((comments or {}).get(key, "").split())
        lines.append(f"{key} = {as_toml(value)}" + (f"  # {comment}" if comment else ""))
    return "\n".join(lines)
