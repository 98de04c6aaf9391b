"""Each rule's condition, for each thing that it watches, by date."""

import datetime as dt
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase

import pandas as pd

from ...models.names import SIGNIFICANCE
from ..config.alerts import AlertRule
from ..errors import ConfigError
from ..text import listing, quantile_label
from ..warehouse.database import Connection, records
from ..warehouse.reading import StudyResults
from ..warehouse.reviewing import top_emitter_in_words

_LEAST_HISTORY = 20  # values before a percentile means anything


@dataclass(frozen=True)
class Condition:
    subject: str
    study: str | None
    path: pd.DataFrame  # by date: holds, value, threshold
    describe: Callable[[pd.Series], str]


def conditions(connection: Connection, rule: AlertRule, sources: list[str], today: dt.date) -> Iterator[Condition]:
    if rule.when == "stale_feed":
        yield from _stale_feeds(connection, [name for name in sources if fnmatchcase(name, rule.source)], today)
    elif rule.when == "failed_run":
        yield from _failures(connection, sources, today)
    else:
        watch = {"flight_to_quality": _flight, "rejected_test": _rejections}.get(rule.when, _index)
        for entry in records(connection, "select study, parent from store.studies order by study"):
            if entry["study"] == rule.study or (not entry["parent"] and fnmatchcase(entry["study"], rule.study)):
                yield from watch(connection, StudyResults(connection, entry["study"]), rule)


def _index(connection: Connection, results: StudyResults, rule: AlertRule) -> Iterator[Condition]:
    headline = results.headline
    layer, measure = rule.layer or headline.layer, rule.measure or headline.measure
    quantile = None if rule.quantile == "mean" else rule.quantile or headline.quantile
    values = results.index(measure, layer=layer, quantile=quantile)
    name = f"{layer} {measure} ({quantile_label(quantile)})"
    if values.empty and results.name == rule.study:
        known = listing(results.distinct("indices", "measure", layer=layer) or results.distinct("indices", "layer"), 12)
        raise ConfigError(f"An alert watches {name} in {results.name}, which has no such index. It has: {known}.")
    if rule.when == "above_percentile":
        threshold = values.expanding(_LEAST_HISTORY).quantile(rule.percentile / 100).shift()
        what = f"percentile {rule.percentile:g} of its history,"
    elif rule.when == "above_noise_floor":
        floor = headline.floor_measure if measure == headline.measure else f"{measure}_null_p95"
        threshold, what = (
            results.index(floor or "", layer=layer, quantile=quantile) if floor else values[:0],
            "its noise floor,",
        )
        if threshold.empty and results.name == rule.study:
            raise ConfigError(f"An alert watches the noise floor of {name} in {results.name}, which has none.")
        threshold = threshold.reindex(values.index, method="ffill") if len(threshold) else threshold
    else:
        threshold, what = pd.Series(rule.level, values.index, dtype=float), "the level"
    path = pd.DataFrame({"value": values, "threshold": threshold}).dropna()
    side = "below" if rule.when == "below_level" else "above"
    path["holds"] = path["value"] < path["threshold"] if side == "below" else path["value"] > path["threshold"]
    label = (
        headline.label if (layer, measure, quantile) == (headline.layer, headline.measure, headline.quantile) else name
    )

    def describe(row: pd.Series) -> str:
        crossing = f"{results.name}: {label} is {row['value']:.4g}, {side} {what} {row['threshold']:.4g}."
        if label != headline.label:
            return crossing
        doubts = _doubts(results, row.name, rising=side == "above")
        return " ".join(filter(None, [crossing, *doubts, top_emitter_in_words(results, row.name)]))

    yield Condition(results.name, results.name, path, describe)


def _doubts(results: StudyResults, date: pd.Timestamp, *, rising: bool) -> Iterator[str]:
    """What should keep a reader from taking a headline's crossing for news."""
    p_value = results.index("total_p_value").get(date)
    if rising and p_value is not None and p_value > SIGNIFICANCE:
        yield f"That is within noise (p = {p_value:.2f})."
    entering, leaving = (results.index(f"change_{part}").get(date) for part in ("entering", "leaving"))
    if entering is not None and abs(leaving) > abs(entering):
        yield "It moved mostly because old days left the window."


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
    return Condition(subject, study, path, lambda _: message)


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
    for run in records(connection, "from store.runs qualify started_at = max(started_at) over (partition by study)"):
        failed, message = (
            run["status"] in ("failed", "interrupted"),
            f"The study {run['study']} failed. {run['message']}",
        )
        yield _now(run["study"], run["study"], today, failed, message)
