"""Rules fire once per event, missed days included."""

import datetime as dt
import tomllib

import pandas as pd
import pytest

from spillnet.tasks.alerts.raising import update_alerts
from spillnet.tasks.config.settings import Document
from spillnet.tasks.warehouse.database import connect, insert, migrate
from support import query, spillnet
from support.http import serving
from support.markets import SOURCE, STUDY, small_workspace


class Monitor:
    """A warehouse with one study, whose rows the test appends day by day."""

    def __init__(self, connection):
        self.connection, self.day = connection, pd.Timestamp("2020-01-01")
        entry = dict.fromkeys(
            ("study", "model", "run_id", "config_hash", "data_hash", "label", "layer", "node_layer"), "s"
        )
        insert(
            connection,
            "studies",
            pd.DataFrame([entry | {"options": "{}", "measure": "total", "floor_measure": "floor"}]),
        )

    def add(self, table="indices", layer="s", **columns):
        key = {"study": "s", "windowed": True, "scope": "rolling", "date": self.day, "layer": layer}
        insert(self.connection, table, pd.DataFrame([key | columns]))

    def days(self, *totals):
        for total in totals:
            self.day += pd.Timedelta(days=1)
            self.add(measure="total", value=total)

    def check(self, rule):
        """Each alert so far, as its day of the month and whether it is open."""
        self.outcomes = update_alerts(
            self.connection, Document(**tomllib.loads(f"[[alerts]]\n{rule}")), dt.date(2020, 3, 1)
        )
        return self.connection.execute("select day(date), is_open from alerts order by date").fetchall()


@pytest.fixture
def monitor(tmp_path):
    with connect(tmp_path / "w.duckdb") as connection:
        migrate(connection)
        yield Monitor(connection)


LEVEL = 'when = "above_level"\nstudy = "s"\nlevel = 50\n'


def test_a_crossing_is_one_event(monitor):
    monitor.days(60, 10)
    assert monitor.check(LEVEL) == [], "history before the rule is not news"
    monitor.days(60, 70)
    assert monitor.check(LEVEL) == monitor.check(LEVEL) == [(4, True)]
    monitor.days(80, 10, 90, 10)
    assert monitor.check(LEVEL) == [(4, False), (8, False)]
    assert monitor.check(LEVEL.replace("above", "below"))[-1] == (9, True)


def test_a_percentile_uses_earlier_values_only(monitor):
    monitor.days(*range(1, 22), 19)
    assert monitor.check('when = "above_percentile"\npercentile = 90') == []
    monitor.days(20.5)
    assert monitor.check('when = "above_percentile"\npercentile = 90') == [(24, True)]


def test_a_noise_floor_that_exists_only_on_the_latest_day(monitor):
    for total, expected in ((5, []), (9, [(3, True)]), (9, [(3, True)]), (5, [(3, False)])):
        monitor.connection.execute("delete from store.indices where measure = 'floor'")
        monitor.days(total)
        monitor.add(measure="floor", value=7)
        assert monitor.check('when = "above_noise_floor"') == expected


def test_flags_and_rejected_tests(monitor):
    monitor.add(layer="flight_strong", measure="flag_975", value=1)
    monitor.add("diagnostics", node="a", test="mosum", p_value=0.001)
    monitor.add("diagnostics", node="b", test="mosum", p_value=0.5)
    monitor.add("diagnostics", node="b", test="adf", p_value=0.001)
    assert monitor.check('when = "flight_to_quality"') == []
    assert (
        monitor.check('when = "flight_to_quality"\nconfidence = 97.5\n[[alerts]]\nwhen = "rejected_test"')
        == [(1, True)] * 2
    )
    assert "mosum rejects for a" in monitor.outcomes[0].warnings[1]


def test_a_rule_on_an_index_that_does_not_exist_is_an_error(monitor):
    monitor.days(1)
    monitor.check(LEVEL + 'measure = "totl"')
    assert monitor.outcomes[0].exit_status == 2 and "It has: total" in monitor.outcomes[0].detail


def test_the_webhook_gets_each_event_once_even_after_an_outage(prefect, tmp_path, monkeypatch):
    rules = '[[alerts]]\nwhen = "stale_feed"\n[[alerts]]\nwhen = "failed_run"\n[notify]\nwebhook = "${HOOK}"\n'
    config = SOURCE.replace("stale_after = 0", "") + STUDY.replace("60", "600") + rules
    (small_workspace(tmp_path) / "spillnet.toml").write_text(config)
    replies = iter([(500, "")])
    with serving(lambda _: next(replies, "ok")) as server:
        monkeypatch.setenv("HOOK", f"{server.url}/secret-token")
        assert "2 alerts not posted (it answered 500)" in spillnet("refresh", "-w", tmp_path, status=1).out
        for _ in range(2):
            spillnet("refresh", "-w", tmp_path, status=1)
    assert [post["kind"] for post in server.posts] == ["stale_feed", "stale_feed", "failed_run"]
    assert (
        query(tmp_path, "select is_open and posted_at is not null as sent from alerts")["sent"].tolist() == [True] * 2
    )
    assert "cds has had no data since 2020-05-19" in spillnet("status", "-w", tmp_path).out


def test_an_index_that_hovers_raises_one_alert(monitor):
    for total in [*range(20, 49), *[51, 49] * 10, 51]:
        monitor.days(total)
        alerts = monitor.check(LEVEL)
    assert alerts == [(31, True)]
    monitor.days(20, 51)
    assert len(monitor.check(LEVEL)) == 2, "a full retreat ends it"


def test_a_backlog_is_posted_once(monitor):
    monitor.days(10)
    monitor.check(LEVEL)
    monitor.days(*[90, 10] * 6)
    with serving(lambda _: "ok") as server:
        assert len(monitor.check(f'{LEVEL}[notify]\nwebhook = "{server.url}"')) == 6
    (post,) = server.posts
    assert post["date"] == "2020-01-13" and "also happened 5 times" in post["message"]


def test_a_change_of_membership_is_not_a_crossing(monitor):
    monitor.days(40)
    monitor.check(LEVEL)
    monitor.days(60)
    monitor.add("diagnostics", test="membership", note="a left")
    monitor.days(61)
    assert monitor.check(LEVEL) == []
    monitor.days(80)
    assert monitor.check(LEVEL) == [(5, True)]


def test_an_alert_that_revised_data_do_not_support_is_withdrawn(monitor):
    monitor.days(10, 60)
    monitor.check(LEVEL)
    monitor.connection.execute("update store.indices set value = 55 where value = 60")
    assert monitor.check(LEVEL) == [(3, True)]
    monitor.connection.execute("update store.indices set value = 45 where value = 55")
    assert monitor.check(LEVEL) == [(3, False)] and "1 withdrawn" in monitor.outcomes[0].detail


def test_a_full_sample_that_grows_keeps_its_one_alert(monitor):
    for _ in range(3):
        monitor.connection.execute("delete from store.indices")
        monitor.day += pd.Timedelta(days=1)
        monitor.add(scope="full", measure="total", value=90)
        assert monitor.check(LEVEL) == [(2, True)]


def test_going_back_with_as_of_raises_no_alert_twice(monitor):
    monitor.days(1, 1)
    monitor.check(LEVEL)
    monitor.days(90, 90, 90)
    assert monitor.check(LEVEL) == [(4, True)]
    monitor.connection.execute("delete from store.indices where value = 90")
    monitor.check(LEVEL)
    monitor.day -= pd.Timedelta(days=3)
    monitor.days(90, 90, 90)
    assert monitor.check(LEVEL) == [(4, True)]


def test_another_configuration_ends_no_alert(monitor):
    monitor.days(90)
    monitor.check(LEVEL)
    for config, is_open in (("other.toml", True), ("", False)):
        update_alerts(monitor.connection, Document(), None, config)
        assert monitor.connection.execute("select is_open from alerts").fetchall() == [(is_open,)]
