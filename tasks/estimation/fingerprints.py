"""Hashes of the rows that windows read."""

import hashlib
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...models.core.arrays import Ints


def fingerprints(frames: Sequence[pd.DataFrame], firsts: Ints, lasts: Ints) -> list[str]:
    """A hash of rows firsts[w]..lasts[w] of frames that share their dates."""
    dates = frames[0].index.as_unit("s").asi8
    names = repr([list(frame.columns) for frame in frames]).encode()
    values = np.column_stack([dates, *(frame.to_numpy(dtype=float) for frame in frames)])
    rows = pd.util.hash_pandas_object(pd.DataFrame(values).fillna(np.inf), index=False).to_numpy()
    spans = (rows[first : last + 1] for first, last in zip(firsts, lasts, strict=True))
    return [hashlib.blake2b(names + span.tobytes(), digest_size=8).hexdigest() for span in spans]
