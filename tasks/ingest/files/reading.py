"""Reads one file, whatever it is."""

import json
from collections.abc import Iterator

from ...config.sources import ReadingOptions
from ...errors import SourceError
from ...text import listing
from .containers import tables, unpacked
from .extracting import Reading, extract
from .side_tables import separated
from .table import NoTable, Table, find_table


class SeveralSheets(SourceError):
    def __init__(self, name: str, sheets: list[str]) -> None:
        choice = json.dumps(sheets[0], ensure_ascii=False)
        super().__init__(f"{name} has data on several sheets: {listing(sheets, 20)}. Choose one: sheet = {choice}.")
        self.sheets = sheets


def read_file(content: bytes, name: str, options: ReadingOptions) -> Iterator[Reading]:
    """A reading for the file, or for each data file in an archive and each long table beside another."""
    for member, inner in unpacked(content, name, options):
        found: dict[str, Table] = {}
        refusals = [NoTable(f"{member} has no sheet.")]
        for sheet, open_grid in tables(inner, member, options).items():
            try:
                found[sheet] = find_table(open_grid(), options)
            except NoTable as refusal:
                refusals.insert(len(refusals) - 1, refusal)
        if not found:
            raise refusals[0]
        # A cover sheet may bear a date or two.
        longest = max(len(table.rows) * table.grid.width for table in found.values())
        sheets = [
            sheet
            for sheet, table in found.items()
            if len(table.rows) > 2 or len(table.rows) * table.grid.width == longest
        ]
        if len(sheets) > 1:
            raise SeveralSheets(member, sheets)
        for reading in map(extract, separated(found.pop(sheets[0]))):
            reading.sheet = sheets[0]
            yield reading
