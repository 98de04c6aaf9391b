"""Each kind of fault. docs/data-quality.md gives their hits on planted faults and their flags in real crises."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from .moves import Moves

# In multiples of a large ordinary move, which is 1.6 standard deviations for a normal one.
_NOTICED = 2.5
_SPIKE = 6.0
_ALONE = 10.0  # for a move with no reversal to confirm it
_BRIEF = 3  # rows that a spike lasts at most
_OFF_A_POWER = 0.07  # in powers of ten: 17%
_FLOW_ROWS = 20  # on each side of a flow's change of unit
_FLOW_FOLD = 25
_FROZEN_CHANCE = 1e-7
_FROZEN_ROWS = 10


@dataclass(frozen=True)
class Suspect:
    series: Moves
    first: int  # rows of the series
    last: int
    kind: str
    note: str

    @property
    def is_ongoing(self) -> bool:
        return self.last == len(self.series.days) - 1 and self.kind in ("change of unit", "swapped columns")


class Market:
    """The days on which each of a source's series moved noticeably."""

    def __init__(self, series: Sequence[Moves]) -> None:
        self.by_name = {own.name: own for own in series}
        self.by_day: dict[np.datetime64, dict[str, float]] = defaultdict(dict)
        for own in series:
            for row in np.flatnonzero(np.abs(own.surprises) > _NOTICED):
                self.by_day[own.days[row]][own.name] = own.surprises[row]

    def sharing(self, own: Moves, row: int) -> set[str]:
        """The other series that moved the same way that day, and not negligibly beside this one."""
        moved = self.by_day[own.days[row]]
        return {name for name, surprise in moved.items() if surprise / own.surprises[row] > 0.25} - {own.name}


def find_suspects(series: Sequence[Moves]) -> list[Suspect]:
    """A move is put down to the first rule that explains it."""
    market = Market(series)
    candidates = [found for own in series for found in (*_slips(own), *_flow_units(own))]
    candidates += _swaps(market)
    candidates += [found for own in series for found in (*_spikes(own, market), *_frozen(own))]
    kept: dict[str, list[Suspect]] = defaultdict(list)
    for found in candidates:
        earlier = kept[found.series.name]
        if not any(other.first <= found.first <= other.last + 1 for other in earlier):
            earlier.append(found)
    return [found for own in series for found in sorted(kept[own.name], key=lambda found: found.first)]


def _large(own: Moves, least: float) -> list[int]:
    return [int(row) for row in np.flatnonzero(np.abs(own.surprises) > least)]


def _quoted(own: Moves, first: int, last: int) -> str:
    return ", ".join(f"{value:.6g}" for value in own.values[max(first - 1, 0) : last + 2])


def _slips(own: Moves) -> Iterator[Suspect]:
    """A level that steps by a power of ten. If it soon steps back, a decimal slipped."""
    if own.is_flow:
        return
    powers = {}
    for row in _large(own, _NOTICED):
        if own.values[row] * own.values[row - 1] > 0:
            power = np.log10(own.values[row] / own.values[row - 1])
            if round(power) and abs(power - round(power)) < _OFF_A_POWER:
                powers[row] = round(power)
    for row, power in powers.items():
        if abs(own.surprises[row]) < _SPIKE:
            continue
        back = next((later for later in powers if later > row and powers[later] == -power), len(own.days))
        first, last = (0, row - 1) if row <= _BRIEF and back == len(own.days) else (row, back - 1)
        if last - first < _BRIEF:
            yield Suspect(own, first, last, "slipped decimal", f"reads {_quoted(own, first, last)}")
        else:
            yield Suspect(
                own, first, last, "change of unit", f"goes from {own.values[row - 1]:.6g} to {own.values[row]:.6g}"
            )


def _flow_units(own: Moves) -> Iterator[Suspect]:
    """Changes whose usual size steps, as when percent become fractions."""
    moved = np.flatnonzero(own.moves)
    if not own.is_flow or len(moved) < 2 * _FLOW_ROWS:
        return
    means = np.convolve(np.log(np.abs(own.moves[moved])), np.full(_FLOW_ROWS, 1 / _FLOW_ROWS), "valid")
    steps = means[_FLOW_ROWS:] - means[:-_FLOW_ROWS]
    at = int(np.argmax(np.abs(steps)))
    if abs(steps[at]) < np.log(_FLOW_FOLD):
        return
    back = int(np.argmin(steps * np.sign(steps[at])))
    is_undone = abs(steps[back]) > np.log(_FLOW_FOLD) and steps[back] * steps[at] < 0
    start, end = sorted([at, back]) if is_undone else (at, None)
    last = len(own.days) - 1 if end is None else moved[end + _FLOW_ROWS] - 1
    note = f"has moves about {np.exp(steps[start]):.2g} times their earlier size"
    yield Suspect(own, int(moved[start + _FLOW_ROWS]), int(last), "change of unit", note)


def _swaps(market: Market) -> Iterator[Suspect]:
    """Two levels that each jump to where the other was, until they jump back."""
    swaps: dict[tuple[str, str], list[np.datetime64]] = defaultdict(list)
    for day, moved in sorted(market.by_day.items()):
        jumped = [market.by_name[name] for name, surprise in moved.items() if abs(surprise) > _SPIKE / 2]
        rows = {own.name: int(np.searchsorted(own.days, day)) for own in jumped}
        levels = [own for own in jumped if not own.is_flow]
        for one, other in combinations(levels, 2):
            (before, after), (theirs, then) = (
                own.path[rows[own.name] - 1 : rows[own.name] + 1] for own in (one, other)
            )
            is_startling = max(abs(moved[one.name]), abs(moved[other.name])) > _SPIKE
            if is_startling and max(abs(after - theirs), abs(then - before)) < abs(before - theirs) / 4:
                swaps[one.name, other.name].append(day)
    for pair, days in swaps.items():
        for name, partner in (pair, pair[::-1]):
            own = market.by_name[name]
            bounds = [*np.searchsorted(own.days, days).tolist(), len(own.days)]
            for first, back in zip(bounds[::2], bounds[1::2], strict=False):
                yield Suspect(own, first, back - 1, "swapped columns", f"changes places with {partner}")


def _spikes(own: Moves, market: Market) -> Iterator[Suspect]:
    for row in _large(own, _SPIKE):
        size, sharing = abs(own.moves[row]), market.sharing(own, row)
        gaps = np.abs(own.path[row + 1 : row + 1 + _BRIEF] - (own.path[row] - own.moves[row]))
        if (gaps < size / 4).any():
            back = row + 1 + int(np.argmax(gaps < size / 4))
            last = back if own.is_flow else back - 1
            if not sharing & market.sharing(own, back) and own.is_calm_after(back, size):
                yield Suspect(own, row, last, "spike", f"reads {_quoted(own, row, last)}, and no other series does so")
            continue
        # A level's jump is in doubt only until the next quotes bear it out. Nothing bears out a flow's.
        is_unconfirmed = own.is_flow or len(gaps) < _BRIEF
        if is_unconfirmed and abs(own.surprises[row]) > _ALONE and not sharing and own.is_calm_after(row, size):
            last = row if own.is_flow else len(own.days) - 1
            yield Suspect(own, row, last, "jump", f"reads {_quoted(own, row, row)}, and no other series moves so")


def _frozen(own: Moves) -> Iterator[Suspect]:
    """A run of repeats too long for how often the series had been moving."""
    repeats = np.append(False, np.diff(own.values) == 0) | (own.is_flow & (own.values == 0))
    edges = np.flatnonzero(np.diff(repeats, prepend=False, append=False))
    starts, ends = edges[::2], edges[1::2]
    is_long = ends - starts >= _FROZEN_ROWS
    for first, end in zip(starts[is_long], ends[is_long], strict=True):
        before = repeats[max(first - 60, 0) : first]
        if len(before) >= 20 and before.mean() < 0.5 and before.mean() ** (end - first) < _FROZEN_CHANCE:
            note = f"stays at {own.values[first]:.6g} for {end - first} quotes"
            yield Suspect(own, int(first), int(end - 1), "frozen feed", note)
