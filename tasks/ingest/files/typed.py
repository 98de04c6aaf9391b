"""What the formats with typed columns share: Parquet, R, Stata and MATLAB."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import SourceError
from . import limits
from .grid import EXACT, Grid

Columns = list[tuple[str, pa.Array]]  # each with its heading
BATCH_CELLS = 2_000_000


@contextmanager
def readable(name: str, what: str, advice: str = "Save it again.") -> Iterator[None]:
    """Around another library's parser, which may raise anything on a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except SourceError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise SourceError(f"{name} is damaged, or is not a readable {what} ({cause}). {advice}") from None


def grid_of_columns(name: str, columns: Columns) -> Grid:
    limits.check_shape(sum(len(column) for _, column in columns), len(columns), name)
    table = pa.table([column for _, column in columns], names=[str(c) for c in range(len(columns))])
    batches = table.to_batches(max(1, BATCH_CELLS // len(columns)))
    return grid_of_batches(name, [heading for heading, _ in columns], (batch.columns for batch in batches))


def grid_of_batches(name: str, header: list[str], batches: Iterable[Sequence[pa.Array]]) -> Grid:
    parts = ([pa.array([header], pa.list_(pa.string()))], map(_as_rows, batches))
    return Grid.of(name, (rows for part in parts for rows in part))


def _as_rows(batch: Sequence[pa.Array]) -> pa.Array:
    columns = []
    for column in batch:
        text = column.cast(pa.string())
        if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
            text = pc.replace_substring_regex(text, r"^(-?\d+\.\d{3})$", rf"\1{EXACT}")
        columns.append(text)
    size = len(columns[0])
    order = np.arange(size)[:, None] + size * np.arange(len(columns))
    starts = np.arange(size + 1) * len(columns)
    return pa.LargeListArray.from_arrays(starts, pa.concat_arrays(columns).take(order.ravel()))


def month_ends(months: np.ndarray) -> pa.Array:
    """The last day of months that are counted from January 1970."""
    absent = ~np.isfinite(months)
    following = (np.where(absent, 0, months).round().astype(np.int64) + 1).astype("datetime64[M]")
    return pa.array(following.astype("datetime64[D]") - 1, mask=absent)
