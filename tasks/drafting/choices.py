"""A study's options, each chosen from the data and given with its reason."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...models.core.gaps import MAX_GAP
from ..config.kinds import DEAD_AT_ZERO, FLOWS, default_transform
from ..errors import ConfigError
from ..text import listing

_MOSTLY_STALE = 0.5  # a series unchanged this often says little
_OFTEN_STALE = 0.2  # beyond this, stale quotes catching up pass for lagged links
_WEEKS_ENOUGH = 200
_FEWEST_ROWS = 60
_ROWS_PER_SERIES = 10  # below this an unpenalised VAR is mostly noise: docs/estimators.md
_WINDOWS = {"daily": (200, "about nine months"), "weekly": (104, "two years"), "monthly": (60, "five years")}


@dataclass
class Choices:
    keys: dict[str, Any] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def choose(self, key: str, value: Any, reason: str) -> None:
        self.keys[key] = value
        self.reasons[key] = reason


def choose_study(data: pd.DataFrame, kinds: dict[str, str], model: str | None) -> Choices:
    """`data` has a column for each series that could be in the network, as stored."""
    choices = Choices()
    reason = "as asked" if model else "it needs nothing but the series (--model chooses another)"
    choices.choose("model", model or "var", reason)
    data = data[data.index.day_of_week < 5] if _spacing(data) == "daily" else data
    data = data.mask((data == 0) & pd.Series(kinds).isin(DEAD_AT_ZERO))
    data = _choose_start(choices, data.dropna(how="all"))
    data, spacing = _choose_calendar(choices, data, kinds)
    data = _choose_series(choices, data, kinds)
    _choose_transform(choices, data, kinds)
    _choose_estimator(choices, _choose_window(choices, len(data), spacing), data.shape[1])
    return choices


def _spacing(data: pd.DataFrame) -> str:
    days = data.index.to_series().diff().dt.days.median()
    return "daily" if days < 4 else "weekly" if days < 20 else "monthly"


def _unchanged(data: pd.DataFrame, kinds: dict[str, str]) -> pd.Series:
    """The share of each series' quotes that repeat the one before."""
    moves = {name: own.dropna() if kinds[name] in FLOWS else own.dropna().diff()[1:] for name, own in data.items()}
    return pd.Series({name: (own == 0).mean() for name, own in moves.items()}).fillna(1.0)


def _choose_start(choices: Choices, data: pd.DataFrame) -> pd.DataFrame:
    """Wait for the series that begin in the first quarter of the sample, and for half of them in any case."""
    firsts = data.notna().idxmax()[data.notna().any()]
    start = firsts[firsts <= max(data.index[len(data) // 4], firsts.sort_values().iloc[len(firsts) // 2])].max()
    if start > data.index[0]:
        start = data.index[min(data.index.get_loc(start) + 1, len(data) - 1)]
        choices.choose(
            "start", start.date(), f"{(firsts < start).sum()} of the {data.shape[1]} series have begun by then"
        )
    return data[start:]


def _choose_calendar(choices: Choices, data: pd.DataFrame, kinds: dict[str, str]) -> tuple[pd.DataFrame, str]:
    spacing, stale = _spacing(data), _unchanged(data, kinds).median()
    is_stale = spacing == "daily" and stale > _OFTEN_STALE
    if spacing != "daily" and (data.index.day_of_week > 4).any():
        choices.notes.append("Some dates fall on weekends, and count on the next weekday that has data.")
    if is_stale and len(data) > 5 * _WEEKS_ENOUGH:
        reason = f"{stale:.0%} of daily quotes are stale, and their catching up would pass for links"
        choices.choose("frequency", "W-FRI", reason)
        weeks = data.resample("W-FRI")
        flows = [name for name in data if kinds[name] in FLOWS]
        return weeks.last().assign(**weeks.sum(min_count=1)[flows]), "weekly"
    quotes = f"{stale:.0%} of quotes are stale" + (", but there are too few weeks for weekly data" if is_stale else "")
    choices.notes.append(f"The calendar is {spacing}, as in the files: {quotes}.")
    return data, spacing


def _choose_series(choices: Choices, data: pd.DataFrame, kinds: dict[str, str]) -> pd.DataFrame:
    unchanged = _unchanged(data, kinds)
    is_unfit = (unchanged > _MOSTLY_STALE) | (data.count() < min(_FEWEST_ROWS, len(data) // 2))
    if is_unfit.any():
        causes = [
            f"{name} ({unchanged[name]:.0%} of {data[name].count():,} quotes stale)" for name in data.columns[is_unfit]
        ]
        choices.notes.append(f"Left out, as stale or too short: {listing(causes, 12)}.")
    kept = data.loc[:, ~is_unfit]
    if kept.shape[1] < 2:
        raise ConfigError(
            f"A network needs two series that move, and the files have {kept.shape[1]}. {' '.join(choices.notes)} "
            "Add files, or correct the reading with --kind, --sheet or --set."
        )
    present = kept.notna()
    late = [f"{name} ({day:%Y-%m-%d})" for name, day in present.idxmax().items() if day > kept.index[:MAX_GAP][-1]]
    ended = [
        f"{name} ({day:%Y-%m-%d})" for name, day in present[::-1].idxmax().items() if day < kept.index[-MAX_GAP:][0]
    ]
    for names, words in (
        (late, "Late starters, which join each window that they span"),
        (ended, "Series that end early, and leave later windows"),
    ):
        if names:
            choices.notes.append(f"{words}: {listing(names, 12)}.")
    sources = dict.fromkeys(name.partition(".")[0] for name in kept)
    touched = {name.partition(".")[0] for name in data.columns[is_unfit]}
    series = [
        own
        for source in sources
        for own in ([name for name in kept if name.startswith(f"{source}.")] if source in touched else [f"{source}.*"])
    ]
    choices.choose(
        "series", series, f"{kept.shape[1]} series, from {kept.index[0]:%Y-%m-%d} to {kept.index[-1]:%Y-%m-%d}"
    )
    return kept


def _choose_transform(choices: Choices, data: pd.DataFrame, kinds: dict[str, str]) -> None:
    own = {kinds[name] for name in data}
    if own <= {"cds", "spread"} and data.min().min() > 0:
        # In differences, the months in which spreads are high would decide every estimate.
        grows = np.nanmedian([data[name].shift().corr(data[name].diff().abs(), "spearman") for name in data])
        if grows > 0.2:
            choices.choose(
                "transform", "log_diff", "spreads move more when they are high, so percent changes are steadier"
            )
            return
    words = {"diff": "differenced", "log_diff": "taken as percent changes", "none": "used as they are"}
    transforms = [f"{kind} values are {words[default_transform(kind)]}" for kind in sorted(own)]
    choices.notes.append(f"By their kind, {listing(transforms)}.")


def _choose_window(choices: Choices, rows: int, spacing: str) -> int:
    """Returns the rows in each fit."""
    window, length = _WINDOWS[spacing]
    if choices.keys["model"] in ("spatial_bekk", "tvp_var"):
        return rows
    if rows >= 1.5 * window:
        choices.choose("window", window, f"{length} of {spacing} data")
    elif rows >= 2 * _FEWEST_ROWS:
        choices.choose("window", rows // 2, f"half of the {rows} rows")
    else:
        choices.notes.append(f"There are only {rows} rows, so it fits the whole sample and no rolling windows.")
    if "window" in choices.keys and choices.keys["model"] in ("tenet", "tail_granger"):
        choices.choose("step", "month", "each fit of this model is slow")
    return int(choices.keys.get("window", rows))


def _choose_estimator(choices: Choices, rows: int, series: int) -> None:
    model = choices.keys["model"]
    if model == "var" and rows < _ROWS_PER_SERIES * series:
        choices.choose("penalty", "lasso", f"{rows} rows are too few to estimate {series} lags in each equation freely")
    elif model == "var":
        choices.notes.append(f"The estimator is least squares, since {rows} rows are enough for {series} series.")
    elif model == "quantile_var":
        choices.choose("quantiles", [0.05, 0.5, 0.95], "both tails and the median")
        choices.choose("penalty", "lasso", "without one, a tail's total is mostly noise")
    elif model == "tenet":
        choices.choose("recipe", "screened", "the paper's recipe finds mostly false links")
