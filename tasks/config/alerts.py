"""Alert rules, and where they are posted."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...models.core.settings import OneOrMore
from ..text import digest
from .strict import Table
from .studies import Quantile

WebhookFormat = Literal["json", "slack", "teams"]
_INDEX = {"study", "layer", "measure", "quantile", "quiet_days"}
_KEYS = {
    "above_level": {*_INDEX, "level"},
    "below_level": {*_INDEX, "level"},
    "above_percentile": {*_INDEX, "percentile"},
    "above_noise_floor": _INDEX,
    "flight_to_quality": {"study", "confidence", "quality", "quiet_days"},
    "rejected_test": {"study", "tests", "p_value", "quiet_days"},
    "stale_feed": {"source"},
    "failed_run": set(),
}


class AlertRule(Table):
    when: Literal[
        "above_level", "below_level", "above_percentile", "above_noise_floor",
        "flight_to_quality", "rejected_test", "stale_feed", "failed_run",
    ]  # fmt: skip
    name: str | None = None
    study: str = "*"
    source: str = "*"
    layer: str | None = None
    measure: str | None = None
    quantile: Quantile | Literal["mean"] | None = None
    level: float | None = None
    percentile: Annotated[float, Field(gt=1, le=100)] = 95
    confidence: float = 95
    quality: Literal["weak", "strong", "either"] = "either"
    tests: OneOrMore[str] = ["mosum", "dq_out", "caviar"]
    p_value: Annotated[float, Field(gt=0, lt=1)] = 0.01
    quiet_days: Annotated[int, Field(ge=0)] = 30  # a condition that returns within these continues its alert

    @model_validator(mode="after")
    def _keys_fit_the_rule(self) -> Self:
        if stray := sorted(self.model_fields_set - _KEYS[self.when] - {"when", "name"}):
            raise ValueError(f"'{stray[0]}' means nothing to a rule with when = '{self.when}'. Remove it.")
        if "level" in _KEYS[self.when] and (self.level is None or self.study == "*"):
            raise ValueError(f"when = '{self.when}' needs a study and a level. Add them.")
        if self.confidence not in (95, 97.5, 99):
            raise ValueError("confidence should be 95, 97.5 or 99.")
        return self

    @property
    def key(self) -> str:
        """Stays the same when a rule is renamed or moved, so that its alerts are not raised again."""
        return digest(self.model_dump(exclude={"name", "quiet_days"}, exclude_defaults=True))


class NotifyOptions(Table):
    webhook: str | None = None
    format: WebhookFormat | None = None  # the default follows the address
