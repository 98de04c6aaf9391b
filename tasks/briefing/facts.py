"""The stored figures that a briefing rests on."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from ...models.core.changes import change_over
from ...models.names import MEMBERSHIP, SCOREBOARD
from ..errors import ConfigError
from ..warehouse.database import Connection, records, scalar
from ..warehouse.reading import HeldResults
from ..warehouse.reviewing import suspects_held
from .naming import readable_names

_CHANGES = ["change", "change_entering", "change_leaving", "change_p_value"]


@dataclass(frozen=True)
class Day:
    """A day whose entering or leaving moved the index, and the series whose move was most unusual on it."""

    date: dt.date
    effect: float
    series: str | None


class Facts:
    """Of the last result up to `date`, against the last up to `since`: by default the latest, and the one before."""

    def __init__(self, connection: Connection, study: str, date: Any = None, since: Any = None) -> None:
        self._connection = connection
        self.results = HeldResults(connection, study)
        self.headline = self.results.headline
        self.names = readable_names(self.results.members)
        history = self.results.index()
        self.history = history[: pd.Timestamp(date)] if date is not None else history
        if self.history.empty:
            first = f"Its first is on {history.index[0]:%Y-%m-%d}." if len(history) else ""
            raise ConfigError(f"{study} has no result{f' by {date:%Y-%m-%d}' if date else ''}. {first}".strip())
        self.date = self.history.index[-1]
        self._is_latest = len(self.history) == len(history)
        self.value = float(self.history.iloc[-1])
        earlier = self.history[:-1] if since is None else self.history[:-1][: pd.Timestamp(since)]
        if since is not None and (earlier.empty or pd.Timestamp(since) >= self.date):
            span = f"{history.index[0]:%Y-%m-%d} to {self.date:%Y-%m-%d}"
            raise ConfigError(
                f"--since {since:%Y-%m-%d} needs an earlier result, and those of {study} run from {span}."
            )
        self.since = earlier.index[-1] if len(earlier) else None
        self.windows = len(self.history) - len(earlier)  # since then
        self._network = {"layer": self.headline.layer, "quantile": self.headline.quantile}
        self.scope = max(self.results.distinct("indices", "scope", measure=self.headline.measure, **self._network))

    @property
    def has_links(self) -> bool:
        """If not, a node adds to the total and passes nothing to another."""
        return self.headline.receives is not None

    def stored(self, measure: str | None) -> float | None:
        """An index of the headline's network on the date."""
        return self._on_date.get(measure)

    def note(self, test: str) -> str:
        """The latest of a diagnostic's notes on the headline's network."""
        rows = self.results.table("diagnostics", test=test, **self._network)
        return str(rows["note"][rows["scope"] == rows["scope"].max()].iloc[-1]) if len(rows) else ""

    @cached_property
    def change(self) -> pd.Series:
        """`change`, `change_entering`, `change_leaving` and `change_p_value`, each NaN if it is not known."""
        change = self._changes.iloc[-1] if self.windows == 1 else change_over(self._changes, self.windows)
        return change.fillna({"change": self.value - self.history[self.since]})

    @cached_property
    def turnover(self) -> list[tuple[pd.Timestamp, str]]:
        marks = self.results.table("diagnostics", test=MEMBERSHIP, date=self.history.index[-self.windows :])
        return list(zip(marks["date"], marks["note"], strict=True))

    @cached_property
    def senders(self) -> pd.DataFrame:
        """By node, what it sends on the date and its change, the largest change first."""
        rows = self.results.table(
            "nodes",
            measure=self.headline.emits,
            layer=self.headline.node_layer,
            quantile=self.headline.quantile,
            scope=self.scope,
            date=[day for day in (self.since, self.date) if day is not None],
        )
        sent = rows.pivot(index="node", columns="date", values="value").reindex(columns=[self.since, self.date])
        table = pd.DataFrame({"sends": sent.iloc[:, 1], "change": sent.iloc[:, 1] - sent.iloc[:, 0]})
        return table.sort_values(["change", "sends"], key=abs, ascending=False).rename(index=self.names)

    @cached_property
    def verdict(self) -> dict[str, Any] | None:
        """The `top_emitter` diagnostic, if the date's network was resampled."""
        where = {"layer": self.headline.node_layer, "scope": self.scope, "date": self.date}
        return next(iter(self.results.table("diagnostics", test="top_emitter", **where).to_dict("records")), None)

    @cached_property
    def suspects(self) -> list[dict[str, Any]]:
        return suspects_held(self._connection, self.results.name, self.scope, self.date)

    @cached_property
    def departed_suspects(self) -> list[dict[str, Any]]:
        """Those that have left the window since."""
        query = "from suspect_spans where study = ? and last_window >= ?::date and last_window < ?::date"
        return [] if self.since is None else records(self._connection, query, self.results.name, self.since, self.date)

    @property
    def scoreboard(self) -> str:
        """Its verdict, for the latest date only: it uses the whole sample."""
        verdicts = self.results.table("diagnostics", test=SCOREBOARD, layer=SCOREBOARD)
        return str(verdicts["note"].iloc[0]) if len(verdicts) and self._is_latest else ""

    def main_day(self, part: str) -> Day | None:
        """Of `change_entering` or `change_leaving`: the day that did most in the direction of that part."""
        effects = self._changes[part].iloc[-self.windows :]
        # A result that reaches back beyond its window loses more than one day at a step.
        reaches_back = any(map(self.results.options.get, ("error_window", "specification")))
        is_spread = part == "change_leaving" and (reaches_back or self.results.model == "tail_granger")
        if is_spread or effects.isna().any() or effects.sum() == 0:
            return None
        window = effects.idxmax() if effects.sum() > 0 else effects.idxmin()
        query = "select left_behind from store.windows where study = ? and date = ?::date"
        day = window.date() if part == "change_entering" else scalar(self._connection, query, self.results.name, window)
        return None if day is None else Day(day, float(effects[window]), self._mover_on(day))

    @cached_property
    def _on_date(self) -> dict[str | None, float]:
        rows = self.results.table("indices", scope=self.scope, date=self.date, **self._network)
        return dict(zip(rows["measure"].tolist(), rows["value"].tolist(), strict=True))

    @cached_property
    def _changes(self) -> pd.DataFrame:
        rows = self.results.table("indices", measure=_CHANGES, scope="rolling", **self._network)
        table = rows.pivot(index="date", columns="measure", values="value")
        return table.reindex(index=self.history.index, columns=_CHANGES)

    def _mover_on(self, day: dt.date) -> str | None:
        """Only where a window is a day after the last: otherwise a row is not one day's move."""
        if self.results.options.get("frequency") or self.results.options.get("step") != 1:
            return None
        query = """
            with moves as (
                select series, date, abs(case when kind in ('return', 'change') then value
                    else value - lag(value) over (partition by series order by date) end) as size
                from observations join store.series using (series) join store.sources using (source)
                where series in (select node from members where study = $1) and date between $2::date - 90 and $2::date
            )
            select series from moves group by series
            order by max(size) filter (date = $2::date) / nullif(avg(size), 0) desc nulls last, series limit 1"""
        series = scalar(self._connection, query, self.results.name, day)
        return self.names.get(series, series)
