"""What a source's numbers are, and what follows from that."""

from typing import Literal

Kind = Literal[
    "cds", "spread", "yield", "price", "return", "change",
    "factor", "market_cap", "fundamental", "rating", "claims", "entities",
]  # fmt: skip
Transform = Literal["none", "diff", "log_diff"]

FLOWS = ("return", "change")  # summed over time; every other kind is a level
DEAD_AT_ZERO = ("cds", "price", "market_cap")  # vendors write 0 after a default
_DEFAULT_TRANSFORM: dict[str, Transform] = {
    "cds": "diff",
    "spread": "diff",
    "yield": "diff",
    "price": "log_diff",
}


def default_transform(kind: str) -> Transform:
    return _DEFAULT_TRANSFORM.get(kind, "none")
