"""The largest files that are read. Past these, a refusal is quicker than running out of memory."""

from ...errors import SourceError

MOST_BYTES = 1 << 30  # of one file, as it is and unzipped
MOST_COLUMNS = 50_000
MOST_CELLS = 100_000_000


def check_size(size: int, name: str, what: str = "is") -> None:
    if size > MOST_BYTES:
        raise SourceError(
            f"{name} {what} more than the limit of {MOST_BYTES / 2**20:,.0f} MB for one file. "
            "Split it, and give the source a glob of the parts."
        )


def check_shape(cells: int, columns: int, name: str) -> None:
    if columns > MOST_COLUMNS:
        raise SourceError(f"{name} has {columns:,} columns, and the limit is {MOST_COLUMNS:,}. Split it.")
    if cells > MOST_CELLS:
        raise SourceError(f"{name} has {cells:,} cells, and the limit is {MOST_CELLS:,}. Split it.")
