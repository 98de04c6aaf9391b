"""SDMX replies, with what their attributes say of the values: OBS_STATUS and UNIT_MULT."""

import csv
import io
from dataclasses import dataclass, replace
from decimal import Decimal

import pandas as pd

from ...config.sources import SourceOptions
from ...errors import SourceError
from ...text import counted, listing
from ..deliveries import Delivery, from_contents
from ..files.reading import read_file
from .download import Download, File

# Codes of SDMX's list CL_OBS_STATUS. Estimated and provisional values are ordinary: a revision replaces them.
_MISSING = ("H", "L", "M", "O", "Q")
_DOUBTFUL = {"B": "a break in the series", "F": "a forecast", "U": "of low reliability"}
_NO_DIMENSION = ("DATAFLOW", "STRUCTURE", "STRUCTURE_ID", "ACTION", "UNIT_MULT", "DECIMALS", "TIME_FORMAT", "TITLE")
_MILLIONS = 6


@dataclass(frozen=True)
class Reply:
    """All that was delivered for one requested key, as text, and each row's own key."""

    name: str
    rows: pd.DataFrame
    keys: pd.Series

    def file(self, *, with_keys: bool = False) -> File:
        rows = self.rows.assign(KEY=self.keys) if with_keys else self.rows
        return self.name, rows.to_csv(index=False).encode()

    def column(self, name: str) -> pd.Series:
        return self.rows[name] if name in self.rows else pd.Series("", self.rows.index)

    @property
    def has_number(self) -> pd.Series:
        return pd.to_numeric(self.rows["OBS_VALUE"], errors="coerce").notna()

    @property
    def multipliers(self) -> pd.Series:
        return pd.to_numeric(self.column("UNIT_MULT"), errors="coerce").where(self.has_number)


def parse_reply(provider: str, key: str, contents: list[bytes]) -> Reply | None:
    """The spans of one request, joined. None if they hold no row."""
    tables = [table for content in contents if content.strip() and len(table := _table(content, key))]
    if not tables:
        return None
    rows = pd.concat(tables, ignore_index=True).fillna("")
    return Reply(f"{provider} {key}", rows, rows["KEY"] if "KEY" in rows else _keys(rows, key))


def sdmx_download(replies: list[Reply], options: SourceOptions) -> Download:
    in_millions = options.service == "bis" and options.kind == "claims"
    right = [_in_one_unit(_without_missing(reply), in_millions) for reply in replies]
    by_key = not options.series_column and _needs_keys(right, options)
    misreadings = [_delivery(replies, options, by_key=False)] if by_key else []
    if any(_flagged_missing(reply).any() for reply in replies):
        misreadings.append(_delivery(replies, options, by_key=by_key))
    notes = _status_notes(right) + _unit_notes(right) * (options.scale is None)
    return Download(_delivery(right, options, by_key=by_key), notes, misreadings)


def _delivery(replies: list[Reply], options: SourceOptions, *, by_key: bool) -> Delivery:
    if by_key:
        options = options.model_copy(update={"series_column": ["KEY"]})
    return from_contents([reply.file(with_keys="KEY" in options.series_column) for reply in replies], options)


def _table(content: bytes, key: str) -> pd.DataFrame:
    text = content.decode("utf-8-sig", errors="replace")
    try:
        header, *rows = (row for row in csv.reader(io.StringIO(text, newline="")) if row)
    except (csv.Error, ValueError):
        header, rows = [], []
    if not {"TIME_PERIOD", "OBS_VALUE"} <= set(header):
        raise SourceError(f"The reply for {key} is not SDMX CSV: it begins '{text[:80].strip()}'.")
    for number, row in enumerate(rows, 2):
        if len(row) != len(header):
            raise SourceError(
                f"Row {number} of the reply for {key} is cut off or damaged. The next refresh asks again."
            )
    return pd.DataFrame(rows, columns=header, dtype=str)


def _keys(rows: pd.DataFrame, requested: str) -> pd.Series:
    """The dimensions come first, in the key's order. A request may leave the last ones out."""
    columns = [name for name in rows.columns[: rows.columns.get_loc("TIME_PERIOD")] if name not in _NO_DIMENSION]
    if not columns:
        return pd.Series(requested, rows.index)
    count = requested.count(".") + 1
    while count < len(columns) and rows.duplicated([*columns[:count], "TIME_PERIOD"]).any():
        count += 1
    return pd.Series(map(".".join, rows[columns[:count]].to_numpy()), rows.index)


def _needs_keys(replies: list[Reply], options: SourceOptions) -> bool:
    """Whether the reader's short names, such as DE, fail to stand for one series each."""
    if options.kind == "claims" or all("KEY" in reply.rows for reply in replies):
        return False
    pairs = []
    for reply in replies:
        name, content = reply.file()
        try:
            (reading,) = read_file(content, name, options)
        except SourceError:
            return True
        keys = reply.keys.to_numpy()[reading.cells["row"] - 2]
        pairs.append(pd.DataFrame({"name": reading.cells["name"].astype(str), "key": keys}).drop_duplicates())
    return bool(pd.concat(pairs).drop_duplicates()["name"].duplicated().any())


def _flagged_missing(reply: Reply) -> pd.Series:
    """Holidays and suppressed cells can carry a number all the same."""
    return reply.column("OBS_STATUS").isin(_MISSING) & reply.has_number


def _without_missing(reply: Reply) -> Reply:
    return replace(reply, rows=reply.rows.assign(OBS_VALUE=reply.rows["OBS_VALUE"].mask(_flagged_missing(reply), "")))


def _in_one_unit(reply: Reply, in_millions: bool) -> Reply:
    """A series keeps the unit of its latest value."""
    multipliers = reply.multipliers
    by_date = reply.rows["TIME_PERIOD"].sort_values(kind="stable").index
    wanted = _MILLIONS if in_millions else multipliers[by_date].groupby(reply.keys).transform("last")
    shifts = (multipliers - wanted).dropna()
    shifts = shifts[shifts != 0].astype(int)
    if shifts.empty:
        return reply
    rows = reply.rows.copy()
    values = rows.loc[shifts.index, "OBS_VALUE"]
    rows.loc[shifts.index, "OBS_VALUE"] = [f"{Decimal(values[row]).scaleb(shift):f}" for row, shift in shifts.items()]
    rows.loc[shifts.index, "UNIT_MULT"] = (multipliers - shifts).dropna().astype(int).astype(str)
    return replace(reply, rows=rows)


def _status_notes(replies: list[Reply]) -> list[str]:
    notes = []
    for status, meaning in _DOUBTFUL.items():
        flagged: list[tuple[str, str]] = []
        for reply in replies:
            rows = (reply.column("OBS_STATUS") == status) & reply.has_number
            flagged += zip(reply.rows["TIME_PERIOD"][rows], reply.keys[rows], strict=True)
        if flagged:
            latest = listing((f"{key} in {period}" for period, key in sorted(flagged, reverse=True)), 3)
            notes.append(f"The provider marks {counted(len(flagged), 'value')} as {meaning}: {latest}.")
    return notes


def _unit_notes(replies: list[Reply]) -> list[str]:
    examples: dict[int, str] = {}
    for reply in replies:
        examples |= {int(power): reply.keys[row] for row, power in reply.multipliers.dropna().drop_duplicates().items()}
    if len(examples) < 2:
        return []
    units = listing(f"{key} in 10^{power}" for power, key in sorted(examples.items()))
    return [f"The series come in different multiples of their units: {units}. Set `scale` if they are to be compared."]
