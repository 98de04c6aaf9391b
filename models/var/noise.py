"""The two noise floors: for any link, and for lagged links."""

from typing import Literal

import numpy as np
import pandas as pd

from ..core.errors import InputError, OptionError
from ..core.noise import NoiseFloor
from .subjects import Subject

Links = Literal["any", "lagged"]
NULLS: dict[Links, str] = {
    "any": "no series moves with another, on the same day or later",
    "lagged": "no series moves another on a later day",
}


def check_links(links: Links) -> None:
    if links not in NULLS:
        raise OptionError(f'links must be "any" or "lagged", not {links!r}.')


def floor_of(subject: Subject, names: pd.Index, links: Links, draws: int, seed: int) -> NoiseFloor:
    """`names` are those of all the model's series."""
    if links == "lagged":
        return NoiseFloor(subject.indices_without_lagged_links(draws, seed), NULLS[links])
    totals = subject.totals_without_links(draws, seed)
    sent = subject.day_blocks().without_a_leader(draws, seed)
    if not (np.isfinite(totals).all() and np.isfinite(sent).all()):
        raise InputError("Some fits to placebo copies overflow at this horizon. Use a shorter one.")
    return NoiseFloor(totals, NULLS[links], pd.DataFrame(sent, columns=names[subject.series]))
