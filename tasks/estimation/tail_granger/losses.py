"""How `series_loss` and `bond_loss` meet the kinds of a study's series."""

from typing import Literal

from ....models.core.losses import Losses
from ...config.models.tail_granger import TailGrangerOptions
from ...panels.align import Panel
from ...panels.inputs import matching

LossKey = Literal["series_loss", "bond_loss"]


def losses_of(options: TailGrangerOptions, key: LossKey, panel: Panel) -> Losses:
    """A series' own `loss` comes first, then the key if it is given, then its kind."""
    losses = dict(panel.losses)
    if key in options.model_fields_set:
        selections = options.series if key == "series_loss" else options.bonds
        patterns = [pattern for own in selections if own.loss for pattern in own.series]
        stated = {name for pattern in patterns for name in matching(pattern, list(panel.kinds))}
        losses |= {name: getattr(options, key) for name in losses if name not in stated}
    return losses
