"""Webhooks against receivers that behave as Slack and Teams are documented to."""

import email.utils
import json
import time

import pandas as pd
import pytest

from spillnet.tasks.alerts import webhook
from spillnet.tasks.alerts.messages import format_for
from spillnet.tasks.config.alerts import NotifyOptions
from spillnet.tasks.pacing import retry_after
from spillnet.tasks.warehouse.database import connect, insert, migrate
from support.http import serving


class Desk:
    """A warehouse with alerts to post, and a clock that passes only while the sender waits."""

    def __init__(self, connection):
        self.connection = connection
        self.now = 0.0

    def time(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds

    def raise_alerts(self, *messages):
        day = pd.Timestamp("2020-01-02")
        same = dict.fromkeys(("rule_key", "rule", "kind", "subject"), "x") | {"date": day, "raised_at": day}
        rows = [same | {"alert_id": str(n), "message": text, "to_post": True} for n, text in enumerate(messages)]
        insert(self.connection, "alerts", pd.DataFrame(rows))

    def post(self, server, form=None):
        outcomes = webhook.post_pending(self.connection, NotifyOptions(webhook=server.url, format=form))
        return " ".join(outcome.detail for outcome in outcomes)

    def posted(self):
        rows = self.connection.execute("select message from alerts where posted_at is not null").fetchall()
        return [message for (message,) in rows]


@pytest.fixture
def desk(tmp_path, monkeypatch):
    with connect(tmp_path / "w.duckdb") as connection:
        migrate(connection)
        monkeypatch.setattr(webhook, "time", desk := Desk(connection))
        yield desk


@pytest.mark.parametrize(("seconds_apart", "most_refused"), [(1, 0), (3, 29)])
def test_thirty_alerts_pass_a_rate_limit_in_one_refresh(desk, seconds_apart, most_refused):
    taken = []

    def slack(_):
        if taken and desk.now - taken[-1] < seconds_apart:
            return 429, "rate_limited", {"Retry-After": seconds_apart}
        taken.append(desk.now)
        return "ok"

    desk.raise_alerts(*map(str, range(30)))
    with serving(slack) as server:
        assert desk.post(server, "slack") == ""
    assert len(taken) == len(desk.posted()) == 30 and len(server.posts) <= 30 + most_refused


def test_a_long_wait_is_kept_for_later_refreshes(desk):
    replies = iter([(429, "", {"Retry-After": 3600})])
    desk.raise_alerts("a")
    with serving(lambda _: next(replies, "ok")) as server:
        assert "asks for a wait of 3600 s" in desk.post(server) and "asks for a wait" in desk.post(server)
        assert len(server.posts) == 1
        desk.sleep(3600)
        assert desk.post(server) == "" and desk.posted() == ["a"]


def test_teams_gets_a_card_within_its_size_limit(desk):
    desk.raise_alerts("a *b*", "\x01" * 50_000)
    with serving(lambda _: (202, "")) as server:
        assert desk.post(server, "teams") == ""
    (attachment,) = server.posts[0]["attachments"]
    assert server.posts[0]["type"] == "message" and attachment["content"]["type"] == "AdaptiveCard"
    assert attachment["contentType"] == "application/vnd.microsoft.card.adaptive"
    assert attachment["content"]["body"][0]["inlines"][0]["text"] == "spillnet, 2020-01-02: a *b*"
    assert len(json.dumps(server.posts[1])) < 28_000


def test_slack_gets_text_that_calls_nobody(desk):
    desk.raise_alerts("<!channel> rose", "&" * 50_000)
    with serving(lambda _: "ok") as server:
        desk.post(server, "slack")
    assert server.posts[0]["text"].endswith("&lt;!channel&gt; rose") and len(server.posts[1]["text"]) < 4000


@pytest.mark.parametrize(
    ("first", "posted", "said"),
    [
        ((413, ""), ["b"], "answered 413"),
        ("Microsoft Teams endpoint returned HTTP error 413 with ContextId", ["b"], "answered 413"),
        ("Microsoft Teams endpoint returned HTTP error 429 with ContextId", ["a", "b"], ""),
        ((302, "", {"Location": "/sign-in"}), [], "a redirect"),
        ((204, ""), ["a", "b"], ""),
    ],
)
def test_only_a_delivered_alert_counts_as_posted(desk, first, posted, said):
    replies = iter([first])
    desk.raise_alerts("a", "b")
    with serving(lambda _: next(replies, "ok")) as server:
        assert said in desk.post(server)
    assert sorted(desk.posted()) == posted


def test_the_format_follows_the_address():
    hosts = "hooks.slack.com", "prod-1.westeurope.logic.azure.com", "x.api.powerplatform.com", "nothooks.slack.com"
    assert [format_for(host) for host in hosts] == ["slack", "teams", "teams", "json"]


def test_retry_after_is_seconds_or_a_date():
    later = email.utils.formatdate(time.time() + 100, usegmt=True)
    assert retry_after({"Retry-After": later}) == pytest.approx(100, abs=10)
    assert [retry_after({"Retry-After": text}) for text in ("7", "-1", "nan", "soon")] == [7, 0, 0, 0]
