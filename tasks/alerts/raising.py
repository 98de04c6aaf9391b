"""Opens and resolves alerts. Days that a refresh catches up on are checked too."""

import datetime as dt
import uuid
from typing import Any

import pandas as pd

from ..config.alerts import AlertRule
from ..config.settings import Document
from ..errors import ConfigError
from ..outcomes import Outcome
from ..text import counted
from ..warehouse.database import Connection, records, scalar, transaction
from .conditions import Condition, conditions
from .webhook import post_pending


def update_alerts(connection: Connection, document: Document, as_of: dt.date | None) -> list[Outcome]:
    rules, outcomes, raised = {rule.key: rule for rule in document.alerts}, [], []
    with transaction(connection):
        connection.execute(
            "update store.alerts set resolved_at = now() "
            "where resolved_at is null and rule_key not in (select unnest(?::varchar[]))",
            [list(rules)],
        )
        for rule in rules.values():
            try:
                watched = list(conditions(connection, rule, list(document.sources), as_of or dt.date.today()))
            except ConfigError as error:
                outcomes.append(Outcome.of_failure("alert", rule.name or rule.when, error))
                continue
            raised += _follow(connection, rule, watched, notify=document.notify.webhook is not None)
    if rules:
        still_open = scalar(connection, "select count(*) from store.alerts where resolved_at is null")
        detail = f"{counted(len(raised), 'new alert')}, {still_open:,} open"
        outcomes.append(Outcome("alerts", "", "checked", detail, raised))
    if document.notify.webhook is not None:
        outcomes += post_pending(connection, document.notify)
    return outcomes


def _follow(connection: Connection, rule: AlertRule, watched: list[Condition], *, notify: bool) -> list[str]:
    """Walk each condition on from the last date seen. At first only the present counts, not all history."""
    seen = {
        row["subject"]: row["date"] for row in records(connection, "from store.watches where rule_key = ?", rule.key)
    }
    query = "select subject from store.alerts where rule_key = ? and resolved_at is null"
    open_subjects, raised = {row["subject"] for row in records(connection, query, rule.key)}, []
    watched = [condition for condition in watched if len(condition.path)]
    for subject in open_subjects - {condition.subject for condition in watched}:
        _resolve(connection, rule, subject)
    for condition in watched:
        path, is_open = condition.path, condition.subject in open_subjects
        since = min(pd.Timestamp(seen.get(condition.subject, dt.date.max)) + pd.Timedelta(days=1), path.index[-1])
        for day, row in path[path.index >= since].iterrows():
            if row["holds"] and not is_open:
                raised.append(f"{day:%Y-%m-%d} {condition.describe(row)}")
                _raise(connection, rule, condition, day, row, notify)
            elif is_open and not row["holds"]:
                _resolve(connection, rule, condition.subject)
            is_open = row["holds"]
    connection.execute("delete from store.watches where rule_key = ?", [rule.key])
    connection.execute(
        "insert into store.watches select ?, unnest(?::varchar[]), unnest(?::date[])",
        [rule.key, [condition.subject for condition in watched], [c.path.index[-1].date() for c in watched]],
    )
    return raised


def _raise(
    connection: Connection, rule: AlertRule, condition: Condition, day: Any, row: pd.Series, notify: bool
) -> None:
    numbers = [None if pd.isna(row[key]) else float(row[key]) for key in ("value", "threshold")]
    about = [rule.key, rule.name or rule.when, rule.when, condition.study, condition.subject, day.date()]
    connection.execute(
        "insert into store.alerts values (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, now(), null, ?, null)",
        [uuid.uuid4().hex, *about, *numbers, condition.describe(row), notify],
    )


def _resolve(connection: Connection, rule: AlertRule, subject: str) -> None:
    query = "update store.alerts set resolved_at = now() where rule_key = ? and subject = ? and resolved_at is null"
    connection.execute(query, [rule.key, subject])
