"""Which columns add something to the ones before them."""

import numpy as np

from .arrays import Bools, Floats, Ints
from .windows import stack_windows

COLLINEAR = 1e-9  # a column is dropped when earlier ones explain all but this share of its length
_CLEARLY_INDEPENDENT = 1e-5  # the cross-product shortcut squares the condition number, so it needs room
_BATCH = 64


def independent_columns(matrix: Floats) -> Bools:
    """Mark the columns that are not combinations of earlier ones."""
    lengths = np.linalg.norm(matrix, axis=0)
    keep: Bools = lengths > 0
    while keep.any():
        kept = np.flatnonzero(keep)
        diagonal = np.abs(np.diag(np.linalg.qr(matrix[:, kept] / lengths[kept], mode="r")))
        weak = np.flatnonzero(diagonal <= COLLINEAR)
        if len(weak) == 0:
            keep[kept[len(diagonal) :]] = False
            break
        # Later diagonal entries mean nothing after a weak one, so drop one column at a time.
        keep[kept[weak[0]]] = False
    return keep


def independent_columns_by_window(matrix: Floats, starts: Ints, size: int) -> Bools:
    """`independent_columns` of rows starts[w]..starts[w]+size-1, as (windows, columns)."""
    keep = np.ones((len(starts), matrix.shape[1]), dtype=bool)
    for first in range(0, len(starts), _BATCH):
        batch = starts[first : first + _BATCH]
        # If the rows that all these windows share have full rank, so has each window.
        core, span = matrix[batch[-1] : batch[0] + size], matrix[batch[0] : batch[-1] + size]
        if _clearly_independent(core, np.linalg.norm(span, axis=0)):
            continue
        for w, rows in enumerate(stack_windows(matrix, batch, size), first):
            if not _clearly_independent(rows, np.linalg.norm(rows, axis=0)):
                keep[w] = independent_columns(rows)
    return keep


def _clearly_independent(rows: Floats, lengths: Floats) -> bool:
    if len(rows) < rows.shape[1]:  # rounding can let their singular cross-product through
        return False
    try:
        diagonal = np.diag(np.linalg.cholesky(rows.T @ rows))
    except np.linalg.LinAlgError:
        return False
    return bool((diagonal > _CLEARLY_INDEPENDENT * lengths).all())
