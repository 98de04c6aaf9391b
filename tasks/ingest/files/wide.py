"""Tables with a column per series: one or many header rows, paired date columns, open-high-low-close."""

import re

import numpy as np

from ...errors import SourceError
from ...text import listing
from . import words
from .columns import Contents
from .date_parts import side_by_side
from .dates import month_number
from .fields import field_of, of_the_kind, preferred
from .grid import Texts
from .layout import Layout
from .rating_columns import current
from .table import Table


def wide_layout(table: Table, contents: Contents) -> Layout:
    columns = _value_columns(table, contents)
    dates = _own_dates(table, columns)
    paired = table.options.layout == "paired" if table.options.layout else len(set(dates.values())) > 1
    dates = dates if paired else dict.fromkeys(columns, table.date_columns[0])
    header = table.header.copy()
    if paired:  # a ticker stands over its date column
        for c, d in dates.items():
            moved = (header[:, c] == "") & np.array([words.word(cell) not in words.DATE for cell in header[:, d]], bool)
            header[moved, c] = header[moved, d]
    names, fields = _names_and_fields(table, header, columns)
    _check_not_a_calendar(table, names)
    layout = Layout("paired date columns" if paired else "wide", table.rows, [], [])
    chosen = dict(zip(columns, names, strict=True))
    if fields is not None:
        chosen = _one_field_each(table, dict(zip(columns, zip(names, fields, strict=True), strict=True)), layout)
    elif table.options.value_column:
        wanted = [table.column(name, "value_column") for name in table.options.value_column]
        chosen = {c: name for c, name in chosen.items() if c in wanted}
    elif table.options.kind == "rating":
        chosen = {c: chosen[c] for c in current(table, chosen, of_issuers=True)}
    else:
        chosen = {c: chosen[c] for c in of_the_kind(table, chosen)}
    layout.columns, layout.column_names = list(chosen), [_without_title(name) for name in chosen.values()]
    layout.date_columns = [dates[c] for c in chosen]
    layout.aliases = {name: list(header[:, c]) for c, name in zip(chosen, layout.column_names, strict=True)}
    return layout


def _check_not_a_calendar(table: Table, names: list[str]) -> None:
    """A row per year and a column per month hold one series, and not twelve."""
    if table.options.layout is None and table.numbered and set(range(1, 13)) <= set(map(month_number, names)):
        raise SourceError(
            f"{table.grid.name} row {table.above[-1] + 1} heads a column for each month ('{names[0]}'). Save it with "
            'a row per month or, if each month is a series of its own, set layout = "wide".'
        )


def _value_columns(table: Table, contents: Contents) -> list[int]:
    """Those with a value in them. Columns of remarks are left out, and so is a column of row numbers."""
    grid, columns, wordy = table.grid, [], []
    for c in range(grid.width):
        headed = bool((table.header[:, c] != "").any())
        flags = headed and any(map(words.is_flag, table.header[:, c]))
        if c in table.date_columns or c in table.calendar_columns:
            continue
        if not table.headings[c] and c < min(table.date_columns):
            table.left_out[c] = "no heading, and before the dates: taken for row numbers"
            continue
        if contents.values[c] or (headed and not contents.texts[c] and not flags):
            columns.append(c)
        elif contents.texts[c] and not flags:
            wordy.append(c)
    if not any(contents.values[c] for c in columns):
        columns += wordy  # so that the check of the values names a cell
    elif wordy:
        skipped = listing(f"{c + 1} ({table.headings[c] or 'no heading'})" for c in wordy)
        grid.notes.append(f"{grid.name}: these columns hold only text and were left out: {skipped}.")
    if not columns:
        raise SourceError(f"{grid.name} has dates and no values beside them. If it has, set `delimiter`.")
    return sorted(columns)


def _own_dates(table: Table, columns: list[int]) -> dict[int, int]:
    """Each column's dates: the nearest to its left, within its own table where blank columns set tables apart."""
    dated = sorted(table.date_columns)
    if len(dated) == 1:
        return dict.fromkeys(columns, dated[0])
    rows = np.concatenate([table.above[-2:], table.rows[:50]])
    block = table.grid.block(rows)
    block[0, [*columns, *dated]] = "used"
    owners = {}
    for run in side_by_side(block):
        own = [d for d in dated if d in run] or dated
        values = sorted(set(run) & set(columns))
        # Dates that stand together are one date in two spellings.
        best = {d: next(e for e in table.date_columns if e in own and _together(d, e, values)) for d in own}
        trailing = bool(values) and values[0] < own[0] and values[-1] < own[-1]
        for c in values:
            nearest = min(d for d in own if d > c) if trailing else max((d for d in own if d < c), default=own[0])
            owners[c] = best[nearest]
    return owners


def _together(first: int, second: int, values: list[int]) -> bool:
    low, high = sorted((first, second))
    return high - low <= 2 and not any(c in values for c in range(low, high))


def _names_and_fields(table: Table, header: Texts, columns: list[int]) -> tuple[list[str], list[str] | None]:
    """Each column's name and, if there is a row of fields such as Close or PX_LAST, its field."""
    cells = header[:, columns]
    used = np.flatnonzero((cells != "").any(axis=1))
    if not len(used):
        table.grid.notes.append(f"{table.grid.name} has no header, so its series are named by column. See `rename`.")
        return [f"column_{c + 1}" for c in columns], None
    labels = [words.word(cell) for cell in header[:, table.date_columns[0]]]
    field_rows = [int(r) for r in used if _are_fields(cells[r])]
    if table.options.header_row:
        given = np.flatnonzero(table.above == table.options.header_row - 1)
        if not len(given):
            raise SourceError(f"{table.grid.name}: header_row must be a row with text, above row {table.rows[0] + 1}.")
        used = given
    elif field_rows:
        # Only a row that touches the fields names them: one further up is a title.
        near = table.above[field_rows[0]] - 1, table.above[field_rows[-1]] + 1
        used = np.array([r for r in used if near[0] <= table.above[r] <= near[1]])
    name_rows = [int(r) for r in used if r not in field_rows]
    if field_rows:
        fields = list(cells[field_rows[-1]])
        # Under the fields, a row is one of units unless it says otherwise or pandas' lone "Date" follows it.
        tickers_below = labels[-1] in words.DATE and not cells[-1].any()
        unlabelled = [label in ("", words.word(row[0])) for label, row in zip(labels, cells, strict=True)]
        above = [r for r in name_rows if r < field_rows[0] and (labels[r] in words.DATE or _all_differ(cells[r]))]
        name_rows = [
            r
            for r in name_rows
            if labels[r] in words.NAME_ROW or (tickers_below if r > field_rows[-1] else unlabelled[r])
        ]
        if name_rows:
            return _filled_right(cells[name_rows[-1]]), _filled_right(cells[field_rows[-1]])
        if above and _all_differ(cells[above[-1]]) and not _are_quotes(fields):
            return list(cells[above[-1]]), None
        if above and labels[above[-1]] in words.DATE and cells[above[-1], 0]:
            return _filled_right(cells[above[-1]]), fields
        if _are_quotes(fields):
            return [""] * len(columns), fields
        name_rows = field_rows
    names = _best_names(table, cells, name_rows, labels, columns)
    suffixed = [re.fullmatch(r"(.+?)[._ ](Open|High|Low|Close|Volume|Adjusted)", name) for name in names]
    if len(names) > 2 and all(suffixed):
        return [match[1] for match in suffixed if match], [match[2] for match in suffixed if match]
    return names, None


def _are_fields(row: Texts) -> bool:
    given = [field_of(cell) for cell in row if cell]
    return any(word in words.CLOSE for word in given) and sum(word in words.FIELDS for word in given) > 0.6 * len(given)


def _are_quotes(fields: list[str]) -> bool:
    """Open, high, low and the like, of one security."""
    return sum(words.word(field) in words.OTHER_FIELD for field in fields) >= 2


def _all_differ(row: Texts) -> bool:
    return len(set(row) - {""}) == len(row)


def _filled_right(row: Texts) -> list[str]:
    """A merged cell is written once, over its first column."""
    return list(row[np.maximum.accumulate(np.where(row != "", np.arange(len(row)), 0))])


def _best_names(table: Table, cells: Texts, rows: list[int], labels: list[str], columns: list[int]) -> list[str]:
    def merit(r: int) -> tuple[int, bool, bool, bool, bool, int]:
        unlabelled = labels[r] == ""
        return (
            len(set(cells[r]) - {""}),
            not all(map(words.is_field_code, cells[r])),
            labels[r] in words.NAME_ROW,
            labels[r] in words.DATE,
            unlabelled,
            -r if unlabelled else r,
        )

    best = max(rows, key=merit)
    names = list(cells[best])
    if len(set(names)) < len(names):
        for other in sorted(set(rows) - {best}, key=merit, reverse=True):
            levels = zip(*(_filled_right(cells[r]) for r in sorted((best, other))), strict=True)
            if len(set(joined := [".".join(level) for level in levels])) == len(names):
                return joined
    for c in (c for c, name in zip(columns, names, strict=True) if not name):
        filled = np.flatnonzero(table.grid.block(table.rows, [c]) != "")
        if len(filled):
            raise SourceError(
                f"{table.grid.place(table.rows[filled[0]], c)} has a value and no heading. If numbers hold the "
                "delimiter, quote them; otherwise name the column, or set `header_row`."
            )
    return names


def _one_field_each(table: Table, columns: dict[int, tuple[str, str]], layout: Layout) -> dict[int, str]:
    """The fields that `value_column` names, else that of the source's kind, else the close, adjusted if possible."""
    wanted = [
        field_of(table.headings[table.column(name, "value_column")] if isinstance(name, int) else name)
        for name in table.options.value_column
    ]
    by_name: dict[str, dict[str, int]] = {}
    for c, (name, field) in columns.items():
        by_name.setdefault(name, {}).setdefault(field_of(field), c)
    chosen = {}
    for name, fields in by_name.items():
        taken = [fields[word] for word in wanted or preferred(table.options.kind) if word in fields][: len(wanted) or 1]
        for c in taken or ([] if wanted else list(fields.values())):
            parts = name, columns[c][1] if len(taken) != 1 or not name else ""
            chosen[c] = ".".join(part for part in parts if part)
    if not chosen:
        known = listing(dict.fromkeys(field for _, field in columns.values()), 12)
        raise SourceError(f"{table.grid.name} has no field that `value_column` names. It has: {known}.")
    layout.description += f", taking {listing(dict.fromkeys(columns[c][1] for c in chosen))}"
    table.left_out |= dict.fromkeys(columns.keys() - chosen.keys(), "another field (`value_column` chooses it)")
    layout.unnamed = list(by_name) == [""] and len(chosen) == 1
    layout.kind = "price" if len(chosen) < len(columns) else None
    return dict(sorted(chosen.items()))


def _without_title(name: str) -> str:
    """The ECB's portal heads a column with a long title, then the series' key in brackets."""
    key = re.search(r"\((\w+(?:\.\w+){2,})\)$", name)
    return key[1] if key else name
