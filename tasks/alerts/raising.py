"""Opens and resolves alerts. Days that a refresh catches up on are checked too."""

import datetime as dt
import math
import uuid
from typing import Any

import pandas as pd

from ..config.alerts import AlertRule
from ..config.settings import Document
from ..errors import ConfigError
from ..outcomes import Outcome
from ..text import counted
from ..warehouse.database import Connection, records, scalar, transaction
from ..warehouse.settings import save_setting, setting
from .conditions import Condition, conditions
from .webhook import post_pending

_RULES_BY_FILE = "rules_by_file"


def update_alerts(connection: Connection, document: Document, as_of: dt.date | None, config: str = "") -> list[Outcome]:
    """`config` names the document's file. Only a file that had a rule can end its alerts by dropping it."""
    rules = {rule.key: rule for rule in document.alerts}
    outcomes, raised, withdrawn = [], [], []
    rules_by_file = setting(connection, _RULES_BY_FILE, {}) | {config: list(rules)}
    save_setting(connection, _RULES_BY_FILE, rules_by_file)
    with transaction(connection):
        connection.execute(
            "update store.alerts set resolved_at = now() "
            "where resolved_at is null and rule_key not in (select unnest(?::varchar[]))",
            [[key for keys in rules_by_file.values() for key in keys]],
        )
        for rule in rules.values():
            try:
                watched = list(conditions(connection, rule, list(document.sources), as_of or dt.date.today()))
            except ConfigError as error:
                outcomes.append(Outcome.of_failure("alert", rule.name or rule.when, error))
                continue
            withdrawn += [message for condition in watched for message in _withdraw(connection, rule, condition)]
            raised += _follow(connection, rule, watched, notify=document.notify.webhook is not None)
    if rules:
        still_open = scalar(connection, "select count(*) from store.alerts where resolved_at is null")
        detail = f"{counted(len(raised), 'new alert')}, {still_open:,} open"
        detail += f", {len(withdrawn):,} withdrawn" if withdrawn else ""
        outcomes.append(Outcome("alerts", "", "checked", detail, [*raised, *withdrawn]))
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
        after = pd.Timestamp(seen.get(condition.subject, dt.date.max)) + pd.Timedelta(days=1)
        days = condition.path[min(after, condition.path.index[-1]) :]
        raised += _walk(connection, rule, condition, days, condition.subject in open_subjects, notify)
    connection.execute("delete from store.watches where rule_key = ?", [rule.key])
    connection.execute(
        "insert into store.watches select ?, unnest(?::varchar[]), unnest(?::date[])",
        [rule.key, [condition.subject for condition in watched], [c.path.index[-1].date() for c in watched]],
    )
    return raised


def _walk(
    connection: Connection, rule: AlertRule, condition: Condition, days: pd.DataFrame, is_open: bool, notify: bool
) -> list[str]:
    """Of a backlog's alerts only the last is posted, and it counts the others."""
    raised: dict[str, str] = {}
    for day, row in days.iterrows():
        if row["holds"] and not is_open and not _reopen(connection, rule, condition, row):
            message = condition.describe(row)
            raised[_raise(connection, rule, condition, row, message)] = f"{day:%Y-%m-%d} {message}"
        elif is_open and not row["holds"]:
            _resolve(connection, rule, condition.subject)
        is_open = row["holds"]
        if is_open:
            query = "update store.alerts set held_until = ? where rule_key = ? and subject = ? and resolved_at is null"
            connection.execute(query, [day.date(), rule.key, condition.subject])
    if raised:
        earlier = f" It also happened {counted(len(raised) - 1, 'time')} since {days.index[0]:%Y-%m-%d}." * (
            len(raised) > 1
        )
        query = "update store.alerts set to_post = ?, message = message || ? where alert_id = ?"
        connection.execute(query, [notify, earlier, list(raised)[-1]])
    return list(raised.values())


def _reopen(connection: Connection, rule: AlertRule, condition: Condition, row: pd.Series) -> bool:
    """A condition that comes back soon, and was never far away, is still the last alert's."""
    query = """
        select alert_id, coalesce(held_until, date) as held_until from store.alerts
        where rule_key = ? and subject = ? and withdrawn_at is null and date <= ?
        order by date desc, raised_at desc limit 1"""
    last = records(connection, query, rule.key, condition.subject, row.name.date())
    if not (last and condition.is_of_results):
        return False
    held_until = pd.Timestamp(last[0]["held_until"])
    if (row.name - held_until).days > rule.quiet_days:
        return False
    # A date that the alert already covers is walked again after a refresh --as-of an earlier one.
    if row.name > held_until and condition.retreated(held_until, row.name, row["threshold"]):
        return False
    connection.execute("update store.alerts set resolved_at = null where alert_id = ?", [last[0]["alert_id"]])
    return True


def _raise(connection: Connection, rule: AlertRule, condition: Condition, row: pd.Series, message: str) -> str:
    alert: dict[str, Any] = {
        "alert_id": uuid.uuid4().hex,
        "rule_key": rule.key,
        "rule": rule.name or rule.when,
        "kind": rule.when,
        "study": condition.study,
        "subject": condition.subject,
        "date": row.name.date(),
        "message": message,
        "raised_at": scalar(connection, "select now()"),
        "to_post": False,
    }
    alert |= {key: None if pd.isna(row[key]) else float(row[key]) for key in ("value", "threshold")}
    query = f"insert into store.alerts ({', '.join(alert)}) values ({', '.join('?' * len(alert))})"
    connection.execute(query, list(alert.values()))
    return str(alert["alert_id"])


def _withdraw(connection: Connection, rule: AlertRule, condition: Condition) -> list[str]:
    """Alerts whose own date, on today's data, does not meet the condition."""
    path = condition.path
    if path.empty or not condition.is_of_results:
        return []
    query = "from store.alerts where rule_key = ? and subject = ? and withdrawn_at is null and date <= ?"
    withdrawn = []
    for alert in records(connection, query, rule.key, condition.subject, path.index[-1].date()):
        now = path.reindex([pd.Timestamp(alert["date"])]).iloc[0]
        if _still_stands(rule, alert, now, condition):
            continue
        connection.execute(
            "update store.alerts set withdrawn_at = now(), resolved_at = coalesce(resolved_at, now()), "
            "to_post = posted_at is not null where alert_id = ?",
            [alert["alert_id"]],
        )
        withdrawn.append(f"Withdrawn: {alert['date']} {alert['message']}")
    return withdrawn


def _still_stands(rule: AlertRule, alert: dict[str, Any], now: pd.Series, condition: Condition) -> bool:
    if len(condition.path) == 1 and len(condition.values) <= 1 and now.name < condition.path.index[0]:
        return True  # the full sample's date moves on, which revises nothing
    if rule.when != "above_noise_floor" or now.name == condition.path.index[-1]:
        return bool(pd.notna(now["holds"]) and now["holds"])
    # A date's own floor lasts only until the next window, so it is judged against the floor that it had.
    value = condition.values.get(now.name, math.nan)
    return bool(value > alert["threshold"])


def _resolve(connection: Connection, rule: AlertRule, subject: str) -> None:
    query = "update store.alerts set resolved_at = now() where rule_key = ? and subject = ? and resolved_at is null"
    connection.execute(query, [rule.key, subject])
