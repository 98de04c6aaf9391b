"""The columns that the suites check, computed for every observation in time linear in their number."""

import datetime as dt

import numpy as np
import pandas as pd

from ...models.core.arrays import Bools, Floats, Ints
from ..config.kinds import FLOWS

_MEASURES = ("conflicts", "is_text", "negative", "days_ahead", "gap", "overdue", "stale_run", "surprise", "unit_jump")
_CHUNK = 500_000  # rows measured at a time
_TYPICAL_OVER = 60  # observations that set a series' typical move
_LEVEL_OVER = 5  # observations on each side that set its level


def in_order(cells: pd.DataFrame, *, last_wins: bool) -> pd.DataFrame:
    """Cells by series and date, without repeats. `conflicts` is 1 where one differs from the one before it."""
    codes, days = cells["name"].cat.codes.to_numpy().astype(np.int64), _days(cells)
    order = np.argsort((codes << 32) + days, kind="stable")
    cells, codes, days = cells.take(order), codes[order], days[order]
    again = _follows(codes) & _follows(days)
    if last_wins:
        return cells[~np.roll(again, -1)].reset_index(drop=True).assign(conflicts=np.int8(0))
    values = cells["value"].to_numpy()
    same = _follows(np.nan_to_num(values, nan=-np.inf))
    for column in ("text", "label"):
        same &= _follows(cells[column].cat.codes.to_numpy())
    return cells.assign(conflicts=again.astype(np.int8))[~(again & same)].reset_index(drop=True)


def usual_step(cells: pd.DataFrame) -> float:
    """The median number of days between a series' observations."""
    steps = np.diff(_days(cells), prepend=0)[_follows(cells["name"].cat.codes.to_numpy())]
    return max(float(np.median(steps)), 1.0) if len(steps) else 1.0


def default_stale_after(step: float) -> int:
    """A week for daily data. Slower data are also published later: BIS claims by up to six months."""
    return 7 if step <= 1 else int(3.2 * step + 4)


def profile(
    cells: pd.DataFrame, kind: str, today: dt.date, step: float, stale_after: int, before: pd.Series
) -> pd.DataFrame:
    """`cells` are in order, usually `step` days apart. `before` is each series' stored value where they begin."""
    starts = np.flatnonzero(~_follows(cells["name"].cat.codes.to_numpy()))
    cuts = starts[np.unique(starts // _CHUNK, return_index=True)[1]].tolist()
    reference = int(np.datetime64(today, "D").astype(int))
    # Great Expectations loops in Python over any type but float64 and int64. Untouched zeros take no memory.
    columns = {name: np.zeros(len(cells)) for name in _MEASURES}
    for first, last in zip(cuts, [*cuts[1:], len(cells)], strict=False):
        for name, values in _measures(cells[first:last], kind, reference, step, before).items():
            np.copyto(columns[name][first:last], values, where=values != 0)
    if stale_after and len(cells):
        ends = np.append(starts[1:], len(cells)) - 1
        last_days = _days(cells.iloc[ends])
        columns["overdue"][ends] = (last_days.max() - last_days) / stale_after
        columns["overdue"][ends[np.argmax(last_days)]] = (reference - last_days.max()) / stale_after
    return pd.DataFrame({"series": cells["name"], "date": cells["date"], "value": cells["value"]} | columns, copy=False)


def _measures(cells: pd.DataFrame, kind: str, reference: int, step: float, before: pd.Series) -> dict[str, np.ndarray]:
    """Of some whole series."""
    values, days = cells["value"].to_numpy(), _days(cells)
    follows = _follows(cells["name"].cat.codes.to_numpy())
    first, last = _run_bounds(follows)
    unchanged = follows & _follows(values)
    jump = _unit_jumps(values, first, last, flow=kind in FLOWS)
    if kind not in FLOWS and len(before):
        stored = before.reindex(cells["name"][~follows].astype(str)).to_numpy()
        jump[~follows] = _fold(values[~follows], stored)
    return {
        "conflicts": cells["conflicts"].to_numpy(),
        "is_text": cells["text"].notna().to_numpy(),
        "negative": values < 0,
        "days_ahead": np.maximum(days - reference, 0),
        "gap": np.where(follows, np.diff(days, prepend=0) / step, 0),
        "stale_run": np.where(np.roll(unchanged, -1), 0, np.arange(len(cells)) - _run_bounds(unchanged)[0] + 1),
        "surprise": _surprises(values if kind in FLOWS else _moves(values, follows), first),
        "unit_jump": jump,
    }


def _days(cells: pd.DataFrame) -> Ints:
    return np.asarray(cells["date"].to_numpy().astype("datetime64[D]").astype(np.int64))


def _follows(values: np.ndarray) -> Bools:
    same = np.zeros(len(values), dtype=bool)
    same[1:] = values[1:] == values[:-1]
    return same


def _run_bounds(follows: Bools) -> tuple[Ints, Ints]:
    """The first and last position of the run that each row is in."""
    starts = np.flatnonzero(~follows)
    lengths = np.diff(starts, append=len(follows))
    return np.repeat(starts, lengths), np.repeat(starts + lengths - 1, lengths)


def _moves(values: Floats, follows: Bools) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.where(follows, np.diff(values, prepend=0), 0.0)


def _surprises(moves: Floats, first: Ints) -> np.ndarray:
    """Each move over the mean of the recent ones. Days without a move do not count, or stale quotes would."""
    sizes = np.nan_to_num(np.abs(moves), posinf=0)
    moved = np.flatnonzero(sizes)
    rank = np.arange(len(moved))
    earlier = rank - np.searchsorted(moved, first[moved])
    typical = pd.Series(sizes[moved]).rolling(_TYPICAL_OVER).mean().shift().to_numpy()
    surprise = np.zeros(len(moves), dtype=np.float32)
    with np.errstate(all="ignore"):
        surprise[moved] = np.where(earlier >= _TYPICAL_OVER, sizes[moved] / typical, 0)
    return surprise


def _fold(new: Floats, old: Floats) -> Floats:
    """How many times larger the larger is; 1 where either is zero or missing."""
    with np.errstate(all="ignore"):
        ratio = np.abs(new / old)
        return np.nan_to_num(np.maximum(ratio, 1 / ratio), nan=1, posinf=1)


def _unit_jumps(values: Floats, first: Ints, last: Ints, *, flow: bool) -> np.ndarray:
    """A step that the values around it bear out. A series that crosses zero needs more of them."""
    jump = np.ones(len(values), dtype=np.float32)
    step = _fold(values, np.roll(values, 1))
    rows = np.flatnonzero((step > 10) & (first < np.arange(len(values))))
    for chunk in np.array_split(rows, len(rows) // 100_000 + 1):
        offsets = np.arange(6 * _LEVEL_OVER if flow else _LEVEL_OVER)
        old = values[np.maximum(chunk[:, None] - 1 - offsets, first[chunk, None])]
        new = values[np.minimum(chunk[:, None] + offsets, last[chunk, None])]
        signed = flow | (np.minimum(old.min(axis=1), new.min(axis=1)) <= 0)
        room = np.minimum(chunk - first[chunk], last[chunk] - chunk + 1) >= len(offsets)
        level = _fold(np.median(np.abs(new), axis=1), np.median(np.abs(old), axis=1))
        jump[chunk] = np.where(signed & ~room, 1, np.minimum(level, 1e30))
    return jump
