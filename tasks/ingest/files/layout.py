"""What a layout's reader decides: which cells are values, and the name and date of each."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ....models.core.arrays import Ints


@dataclass
class Layout:
    description: str
    rows: Ints
    columns: list[int]  # of values
    column_names: list[str]  # "" where the row alone names the series
    date_columns: list[int] = field(default_factory=list)  # of each value column; none if transposed
    row_codes: NDArray[np.int32] | None = None  # positions in `row_names`
    row_names: list[str] = field(default_factory=lambda: [""])
    aliases: dict[str, list[str]] = field(default_factory=dict)  # other headings that `select` and `rename` accept
    kind: str | None = None  # what such a file usually holds
    unnamed: bool = False  # the file does not say whose prices these are
    markit: bool = False
    key_columns: list[int] = field(default_factory=list)  # those that name the rows
    tickers: dict[str, list[str]] = field(default_factory=dict)  # what each permanent id has traded as
