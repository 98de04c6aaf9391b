"""What a provider delivered."""

from dataclasses import dataclass, field

from ..deliveries import Delivery

File = tuple[str, bytes]


@dataclass(frozen=True)
class Download:
    delivery: Delivery
    notes: list[str] = field(default_factory=list)
    # The reply taken at face value. A stored row that only such a reading gives is no observation.
    misreadings: list[Delivery] = field(default_factory=list)
    is_from_fred: bool = False
