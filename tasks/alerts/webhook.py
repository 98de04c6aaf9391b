"""Posts each alert once, at a pace that chat services allow. One that is not delivered waits for the next refresh."""

import re
import time
from typing import Any

import httpx

from ..config.alerts import NotifyOptions
from ..environment import expanded
from ..errors import SpillnetError
from ..network import PROXY_REFUSAL, client_for, lasting_failure
from ..outcomes import Outcome
from ..pacing import LONGEST_WAIT, retry_after
from ..text import counted, digest
from ..warehouse.database import Connection, records
from ..warehouse.settings import save_setting, setting
from .messages import body_of, format_for

_TIMEOUT_SECONDS = 15
_SECONDS_APART = 1.0  # Slack's limit; Teams allows four a second
_SECONDS_IN_ALL = 600  # so that a flood of alerts cannot hold the results back
_TRIES = 5  # for an alert that is told to wait
_ABOUT_THE_ALERT = (400, 413, 422)  # the next one may fare better
_QUIET = "webhook_quiet"  # the setting that keeps a long Retry-After for later refreshes


class _Stop(Exception):
    """Nothing more can be posted in this refresh."""


def post_pending(connection: Connection, notify: NotifyOptions) -> list[Outcome]:
    """The address is a secret, so no message holds it."""
    query = """
        select alert_id, rule, kind, study, subject, date::varchar as date, value, threshold, withdrawn,
            if(withdrawn, 'Withdrawn, since revised data do not support it: ', '') || message as message
        from (select *, rowid as position, withdrawn_at is not null as withdrawn from store.alerts)
        where to_post and (posted_at is null or withdrawn and withdrawal_posted_at is null)
        order by raised_at, date, position"""
    pending = records(connection, query)
    if not pending:
        return []
    left, problem = len(pending), ""
    try:
        receiver = _Receiver(connection, notify)
        with client_for(str(receiver.url), _TIMEOUT_SECONDS) as client:
            for alert in pending:
                reply = receiver.post(client, alert)
                if reply.is_success:
                    column = "withdrawal_posted_at" if alert["withdrawn"] else "posted_at"
                    query = f"update store.alerts set {column} = now() where alert_id = ?"
                    connection.execute(query, [alert["alert_id"]])
                    left -= 1
                    continue
                problem = _refusal(reply)
                if reply.status_code not in _ABOUT_THE_ALERT:
                    break
    except (_Stop, SpillnetError) as stop:
        problem = str(stop).rstrip(".")
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        problem = lasting_failure(error) or type(error).__name__
    detail = f"{counted(left, 'alert')} not posted ({problem}). The next refresh tries again."
    return [Outcome("webhook", "", "behind", detail)] if left else []


def _refusal(reply: httpx.Response) -> str:
    if reply.status_code == 407:
        return PROXY_REFUSAL
    return f"it answered {reply.status_code}" + ", a redirect: give the new address" * reply.is_redirect


def _unwrapped(reply: httpx.Response) -> httpx.Response:
    """Teams' connectors answer 200 whatever happens, with a failure's own status in the text."""
    if reply.is_success and (failure := re.search(r"endpoint returned HTTP error ([45]\d\d)", reply.text[:500])):
        return httpx.Response(int(failure[1]))
    return reply


class _Receiver:
    def __init__(self, connection: Connection, notify: NotifyOptions) -> None:
        try:
            self.url = httpx.URL(expanded(notify.webhook or ""))
        except KeyError as unset:
            raise _Stop(f"the environment variable {unset.args[0]} is not set") from None
        self._connection = connection
        self._format = notify.format or format_for(self.url.host)
        self._name = digest(str(self.url))
        self._quiet_until: float = setting(connection, _QUIET, {}).get(self._name, 0.0)
        self._deadline = time.time() + _SECONDS_IN_ALL

    def post(self, client: httpx.Client, alert: dict[str, Any]) -> httpx.Response:
        body, headers = (
            body_of(alert, self._format),
            {"Idempotency-Key": alert["alert_id"] + "-withdrawn" * alert["withdrawn"]},
        )
        for attempt in range(_TRIES):
            self._wait_our_turn()
            reply = _unwrapped(client.post(self.url, json=body, headers=headers))
            asked = retry_after(reply.headers)
            is_busy = reply.status_code == 429 or (reply.status_code == 503 and asked > 0)
            self._quiet_until = time.time() + (max(asked, 2**attempt) if is_busy else _SECONDS_APART)
            if not is_busy:
                break
            save_setting(self._connection, _QUIET, {self._name: self._quiet_until})
        return reply

    def _wait_our_turn(self) -> None:
        wait = max(self._quiet_until - time.time(), 0)
        if wait > LONGEST_WAIT:
            raise _Stop(f"it asks for a wait of {wait:.0f} s")
        if time.time() + wait > self._deadline:
            raise _Stop(f"posting stops after {_SECONDS_IN_ALL // 60} minutes")
        time.sleep(wait)
