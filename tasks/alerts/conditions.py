"""Each rule's condition, for each thing that it watches, by date."""

import datetime as dt
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import partial

import pandas as pd

from ...models.core.changes import carried_forward
from ...models.names import MEMBERSHIP
from ..briefing import sentences
from ..briefing.facts import Facts
from ..config.alerts import AlertRule
from ..errors import ConfigError
from ..text import listing, quantile_label
from ..warehouse.database import Connection, records, scalar
from ..warehouse.reading import StudyResults
from ..warehouse.retiring import wanted
from .crossings import LEAST_HISTORY, clear_move, without_turnover


@dataclass(frozen=True)
class Condition:
    subject: str
    study: str | None
    path: pd.DataFrame  # by date: holds, value, threshold
    describe: Callable[[pd.Series], str]
    is_of_results: bool = True  # and so can hover, and be revised; a feed's state is simply what it was
    values: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))  # of an index, with a threshold or not
    sign: int = 1  # −1 if it holds below its threshold

    def retreated(self, since: pd.Timestamp, until: pd.Timestamp, threshold: float) -> bool:
        """Whether an index went well clear of its threshold between two dates."""
        if self.values.empty:
            return False
        return bool((self.sign * (threshold - self.values[since:until])).max() > clear_move(self.values, until))


def conditions(connection: Connection, rule: AlertRule, sources: list[str], today: dt.date) -> Iterator[Condition]:
    if rule.when == "stale_feed":
        yield from _stale_feeds(connection, [name for name in sources if fnmatchcase(name, rule.source)], today)
    elif rule.when == "failed_run":
        yield from _failures(connection, sources, today)
    else:
        watch = {"flight_to_quality": _flight, "rejected_test": _rejections}.get(rule.when, _index)
        for entry in records(connection, "select study, parent from studies where not retired order by study"):
            if entry["study"] == rule.study or (not entry["parent"] and fnmatchcase(entry["study"], rule.study)):
                results = StudyResults(connection, entry["study"])
                for found in watch(connection, results, rule):
                    yield replace(found, describe=partial(_suspects_first, connection, results.name, found.describe))


def _suspects_first(connection: Connection, study: str, describe: Callable[[pd.Series], str], row: pd.Series) -> str:
    has_result = scalar(
        connection, "select count(*) from headlines where study = ? and date <= ?::date", study, row.name
    )
    doubt = sentences.suspect_data(Facts(connection, study, row.name)) if has_result else ""
    return f"{doubt} {describe(row)}".strip()


def _index(connection: Connection, results: StudyResults, rule: AlertRule) -> Iterator[Condition]:
    headline = results.headline
    layer, measure = rule.layer or headline.layer, rule.measure or headline.measure
    quantile = None if rule.quantile == "mean" else rule.quantile or headline.quantile
    values = results.index(measure, layer=layer, quantile=quantile)
    name = f"{layer} {measure} ({quantile_label(quantile)})"
    if values.empty and results.name == rule.study:
        known = listing(results.distinct("indices", "measure", layer=layer) or results.distinct("indices", "layer"), 12)
        raise ConfigError(f"An alert watches {name} in {results.name}, which has no such index. It has: {known}.")
    turnover = results.table("diagnostics", test=MEMBERSHIP)["date"]
    if rule.when == "above_percentile":
        threshold = values.expanding(LEAST_HISTORY).quantile(rule.percentile / 100).shift()
        what = f"percentile {rule.percentile:g} of its history,"
    elif rule.when == "above_noise_floor":
        floor = headline.floor_measure if measure == headline.measure else f"{measure}_null_p95"
        threshold, what = (
            results.index(floor or "", layer=layer, quantile=quantile) if floor else values[:0],
            "its noise floor,",
        )
        if threshold.empty and results.name == rule.study:
            raise ConfigError(f"An alert watches the noise floor of {name} in {results.name}, which has none.")
        threshold = carried_forward(threshold, values.index, turnover) if len(threshold) else threshold
    else:
        threshold, what = pd.Series(rule.level, values.index, dtype=float), "the level"
    path = pd.DataFrame({"value": values, "threshold": threshold}).dropna()
    side = "below" if rule.when == "below_level" else "above"
    sign = -1 if side == "below" else 1
    path["holds"] = sign * (path["value"] - path["threshold"]) > 0
    path["holds"] = without_turnover(path, values, turnover, sign)
    label = (
        headline.label if (layer, measure, quantile) == (headline.layer, headline.measure, headline.quantile) else name
    )

    def describe(row: pd.Series) -> str:
        crossing = f"{results.name}: {label} is {row['value']:.4g}, {side} {what} {row['threshold']:.4g}."
        if label != headline.label:
            return crossing
        facts = Facts(connection, results.name, row.name)
        parts = sentences.noise, sentences.change, sentences.drivers, sentences.top_emitter
        return " ".join(filter(None, [crossing, *(part(facts) for part in parts)]))

    yield Condition(results.name, results.name, path, describe, values=values, sign=sign)


def _flight(connection: Connection, results: StudyResults, rule: AlertRule) -> Iterator[Condition]:
    layers = [f"flight_{quality}" for quality in ("weak", "strong") if rule.quality in (quality, "either")]
    flags = results.table("indices", layer=layers, measure=f"flag_{rule.confidence:g}".replace(".", ""))
    if (flags["scope"] == "rolling").any():
        flags = flags[flags["scope"] == "rolling"]
    flagged = flags.groupby("date")["value"].max()
    path = pd.DataFrame({"value": flagged, "threshold": 1.0, "holds": flagged >= 1})
    message = f"{results.name}: flight to quality, at {rule.confidence:g}% confidence."
    yield Condition(results.name, results.name, path, lambda _: message)


def _rejections(connection: Connection, results: StudyResults, rule: AlertRule) -> Iterator[Condition]:
    query = """
        select test, coalesce(node, '') as node, date, min(p_value) as value from diagnostics
        where study = ? and test in (select unnest(?::varchar[])) and p_value is not null
            and not coalesce(note ^@ 'uncalibrated', false)
        group by test, node, date, scope
        qualify scope = max(scope) over (partition by test)
        order by date"""
    found = connection.execute(query, [results.name, rule.tests]).df()

    def describer(test: str, node: str) -> Callable[[pd.Series], str]:
        return lambda row: f"{results.name}: {test} rejects{f' for {node}' * bool(node)} (p = {row['value']:.2g})."

    for (test, node), rows in found.groupby(["test", "node"]):
        # A series that has left the study no longer fails its tests.
        dates = found.loc[(found["test"] == test) & (found["date"] >= rows["date"].min()), "date"].unique()
        values = rows.set_index("date")["value"].reindex(dates)
        path = pd.DataFrame({"value": values, "threshold": rule.p_value, "holds": values < rule.p_value})
        yield Condition(f"{results.name} {test} {node}".strip(), results.name, path, describer(test, node))


def _now(subject: str, study: str | None, today: dt.date, holds: bool, message: str, *numbers: float) -> Condition:
    value, threshold = numbers or (float("nan"), float("nan"))
    path = pd.DataFrame({"value": value, "threshold": threshold, "holds": holds}, index=pd.DatetimeIndex([today]))
    return Condition(subject, study, path, lambda _: message, is_of_results=False)


def _stale_feeds(connection: Connection, names: list[str], today: dt.date) -> Iterator[Condition]:
    for source in records(connection, "from main.sources where stale_after > 0 and last_date is not null"):
        if source["source"] in names:
            age, limit = (today - source["last_date"]).days, source["stale_after"]
            message = f"The source {source['source']} has had no data since {source['last_date']}."
            yield _now(source["source"], None, today, age > limit, message, age, limit)


def _failures(connection: Connection, sources: list[str], today: dt.date) -> Iterator[Condition]:
    for source in records(connection, "from store.sources"):
        if source["source"] in sources:
            message = f"The source {source['source']} failed. {source['message']}"
            yield _now(f"source {source['source']}", None, today, source["status"] == "failed", message)
    query = """
        from store.runs semi join (select unnest(?::varchar[]) as name)
            on study = name or starts_with(study, name || '[')
        qualify started_at = max(started_at) over (partition by study)"""
    for run in records(connection, query, wanted(connection, "study")):
        failed, message = (
            run["status"] in ("failed", "interrupted"),
            f"The study {run['study']} failed. {run['message']}",
        )
        yield _now(run["study"], run["study"], today, failed, message)
