"""Posts each alert once. One that could not be delivered is tried again at the next refresh."""

import logging

import httpx

from ..environment import expanded
from ..outcomes import Outcome
from ..text import counted
from ..warehouse.database import Connection, records

_TIMEOUT_SECONDS = 15


def post_pending(connection: Connection, template: str) -> list[Outcome]:
    """The address is a secret, so no message holds it."""
    query = """
        select alert_id, rule, kind, study, subject, date::varchar as date, value, threshold, message
        from store.alerts where to_post and posted_at is null order by raised_at, date, rowid"""
    pending, problem = records(connection, query), None
    try:
        url = expanded(template)
    except KeyError as unset:
        problem = f"the environment variable {unset.args[0]} is not set"
    logging.getLogger("httpx").setLevel(logging.WARNING)
    while pending and problem is None:
        alert = pending[0]
        try:
            # `text` is what Slack, Teams and Mattermost show.
            body = alert | {"text": f"spillnet, {alert['date']}: {alert['message']}"}
            reply = httpx.post(url, json=body, timeout=_TIMEOUT_SECONDS, headers={"Idempotency-Key": alert["alert_id"]})
            problem = None if reply.is_success else f"it answered {reply.status_code}"
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            problem = type(error).__name__
        if problem is None:
            connection.execute(
                "update store.alerts set posted_at = now() where alert_id = ?", [pending.pop(0)["alert_id"]]
            )
    if not pending:
        return []
    detail = f"{counted(len(pending), 'alert')} not posted ({problem}). The next refresh tries again."
    return [Outcome("webhook", "", "behind", detail)]
