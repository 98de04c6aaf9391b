"""What a schedule announces is what it books, and `status` knows what was missed. test_servers.py kills a real one."""

import datetime as dt
from itertools import islice

import pytest
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import ConcurrencyLimitConfig
from prefect.schedules import Cron
from prefect.states import Cancelled, Pending

from spillnet.flows import deployment, scheduling
from spillnet.flows.pipeline import refresh_flow
from spillnet.tasks.config.timetable import Timetable
from spillnet.tasks.errors import ConfigError
from spillnet.tasks.servers import attendance
from spillnet.tasks.workspace import Workspace
from support import make_workspace, spillnet


def utc(text):
    return dt.datetime.fromisoformat(text).replace(tzinfo=dt.UTC)


@pytest.mark.parametrize(
    ("cron", "zone", "after", "expected"),
    [
        ("0 0 6 * * *", "UTC", "2026-05-01", ["05-01 06:00", "05-02 06:00", "05-03 06:00"]),
        ("30 18 */2 * 1-5", "UTC", "2026-05-01", ["05-01 18:30", "05-05 18:30", "05-07 18:30"]),
        ("0 9 LW * *", "UTC", "2026-05-01", ["05-29 09:00", "06-30 09:00", "07-31 09:00"]),
        ("@daily", "Asia/Tokyo", "2026-05-01", ["05-01 15:00", "05-02 15:00", "05-03 15:00"]),
        # London skips 01:30 on 29 March, and has it twice on 25 October.
        ("30 1 * * *", "Europe/London", "2026-03-28", ["03-28 01:30", "03-29 01:00", "03-30 00:30"]),
        ("30 1 * * *", "Europe/London", "2026-10-25 01:10", ["10-26 01:30", "10-27 01:30", "10-28 01:30"]),
    ],
)
def test_when_an_expression_fires(cron, zone, after, expected):
    times = islice(Timetable(cron, zone).times_after(utc(after)), 3)
    assert [f"{time:%m-%d %H:%M}" for time in times] == expected


@pytest.mark.parametrize("cron", ["@reboot", "0 0 30 2 *", "61 * * * *", "* * * *", "0 0 0 * * * 2030"])
def test_an_expression_that_never_fires_is_refused(cron):
    with pytest.raises(ConfigError, match="not a cron expression that fires"):
        Timetable(cron, "UTC")


@pytest.fixture
def clock(monkeypatch):
    """The schedule's time, which passes only as it sleeps."""

    class Clock:
        time = utc("2099-05-01 12:00")

        def sleep(self, seconds):
            self.time += dt.timedelta(seconds=seconds)

    clock = Clock()
    for module in (scheduling, attendance):
        monkeypatch.setattr(module, "now", lambda: clock.time)
    monkeypatch.setattr(scheduling, "time", clock)
    return clock


@pytest.mark.parametrize(
    ("cron", "expected"),
    [
        ("0 0 6 * * *", ["2099-05-02 06:00", "2099-05-03 06:00"]),
        ("30 18 */2 * 1-5", ["2099-05-01 18:30", "2099-05-05 18:30"]),
        ("0 9 LW * *", ["2099-05-29 09:00", "2099-06-30 09:00"]),
        ("@daily", ["2099-05-02 00:00", "2099-05-03 00:00"]),
    ],
)
def test_what_is_announced_is_what_prefect_is_given(prefect, tmp_path, monkeypatch, clock, cron, expected):
    booked = []

    def take_the_run(self, moment):
        due = self.client.get_scheduled_flow_runs_for_deployments([self.id], scheduled_before=moment)
        for run in due:
            booked.append(f"{run.expected_start_time:%Y-%m-%d %H:%M}")
            assert run.expected_start_time == moment
            self.client.set_flow_run_state(run.id, Cancelled(), force=True)
        if len(booked) == 2:
            raise KeyboardInterrupt
        return bool(due)

    monkeypatch.setattr(deployment.Deployment, "run_one_due_by", take_the_run)
    monkeypatch.setattr(scheduling, "_SECONDS_BETWEEN_LOOKS", 1e9)
    said = spillnet("schedule", "-w", make_workspace(tmp_path, ""), "--cron", cron).out
    assert booked == expected and f"next at {expected[0]}." in said


def test_a_deployment_that_a_crash_left_blocked_is_freed(prefect, tmp_path):
    place, timetable = Workspace.at(tmp_path), Timetable("@yearly", "UTC")
    with deployment.deployed(place, place.config, timetable) as ours, get_client(sync_client=True) as client:
        limit = ConcurrencyLimitConfig(limit=1, collision_strategy="CANCEL_NEW")
        parameters = {"workspace": "", "config": ""}
        name = client.read_deployment(ours.id).name
        released = refresh_flow.to_deployment(
            name, schedule=Cron("0 0 6 * * *"), concurrency_limit=limit, parameters=parameters
        )
        assert released.apply() == ours.id

        def start_one():
            run = client.create_flow_run_from_deployment(ours.id)
            client.set_flow_run_state(run.id, Pending())
            return run.id

        killed = start_one()
        assert client.read_flow_run(start_one()).state.is_cancelled()
        with deployment.deployed(place, place.config, timetable):
            assert client.read_flow_run(killed).state.is_crashed() and not client.read_deployment(ours.id).schedules
            assert [client.read_flow_run(start_one()).state.is_pending() for _ in range(2)] == [True, True]


def test_a_deployment_paused_in_prefect_runs_nothing(prefect, tmp_path):
    place = Workspace.at(tmp_path)
    with deployment.deployed(place, place.config, Timetable("@yearly", "UTC")) as ours:
        ours.book(utc("2020-01-01"))
        ours.client.pause_deployment(ours.id)
        assert not ours.run_one_due_by(utc("2020-01-02"))
        assert not ours.client.get_scheduled_flow_runs_for_deployments([ours.id])


def test_status_says_what_was_due_and_did_not_happen(tmp_path, clock):
    record = attendance.Attendance(Workspace.at(tmp_path))

    def status(moment):
        clock.time = utc(f"2099-05-{moment}")
        return spillnet("status", "-w", tmp_path, status=1).out

    assert status("01 12:00") == ""
    with record.serving(Timetable("30 18 * * 1-5", "Europe/Paris")):
        assert "next at 2099-05-01 18:30" in status("01 12:00")
        assert "did not" not in status("01 16:31"), "a run takes a moment to start"
        with record.refreshing(utc("2099-05-01 16:30")):
            assert "running since 2099-05-01 18:31" in status("01 17:30") and "did not" not in status("01 17:30")
        assert "did not" not in status("04 16:00"), "nothing is due at a weekend"
        assert "A run was due at 2099-05-04 18:30 and did not happen." in status("04 16:40")
        with pytest.raises(MemoryError), record.refreshing(utc("2099-05-04 16:30")):
            raise MemoryError
    said = status("06 12:00")
    assert "stopped at 2099-05-04 18:40" in said and "2 runs were due and did not happen, the first at" in said
    with record.serving(Timetable("@monthly", "UTC")):
        assert record.is_owed()
        with record.refreshing(clock.time):
            pass
        assert not record.is_owed() and "A later refresh has caught up" in status("06 13:00")

    (tmp_path / ".spillnet" / "schedule.json").write_text('{"timet')
    with record.serving(Timetable("* * * * * *", "UTC")):
        assert "At least 1,000 runs were due" in status("30 12:00")
