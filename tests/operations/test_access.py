"""The workspace's servers let in their owner and those with the secret, and leave the user's own set-up alone."""

import json
import os
import shutil
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from urllib.parse import urlsplit

import httpx
import psutil
import pytest
from mlflow import MlflowClient
from prefect.settings import temporary_settings
from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

from spillnet.tasks.servers import accounts
from spillnet.tasks.servers.mlflow_ui import mlflow_ui
from spillnet.tasks.servers.prefect_api import prefect_address
from spillnet.tasks.servers.secret import ensure_secret, read_secret
from spillnet.tasks.workspace import Workspace
from support import COMMAND, spillnet
from support.markets import small_workspace
from support.relays import as_stranger, need_second_account, strangers_socket


class Servers:
    """Both, started by a user whose settings are for other work."""

    def __init__(self, place, theirs, api, link):
        self.place = place
        self.theirs = theirs
        self.api = api
        self.link = link
        self.mlflow = link.split("/#")[0]
        self.secret = place.secret.read_text()
        self.writes = {"Prefect": f"{api}/flows/", "MLflow": f"{self.mlflow}/api/2.0/mlflow/experiments/create"}


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    place = Workspace.at(tmp_path_factory.mktemp("served"))
    theirs = tmp_path_factory.mktemp("theirs")
    database = f"sqlite+aiosqlite:///{(theirs / 'their.db').as_posix()}"
    (theirs / ".env").write_text(f"PREFECT_SERVER_DATABASE_CONNECTION_URL={database}")
    (theirs / "prefect.toml").write_text('[server.api]\nauth_string = "their:password"')
    with pytest.MonkeyPatch.context() as user:
        user.chdir(theirs)
        user.delenv("PREFECT_API_URL", raising=False)
        user.setenv("PREFECT_API_DATABASE_CONNECTION_URL", database)
        user.setenv("MLFLOW_SERVER_ALLOWED_HOSTS", "their.example")
        with prefect_address(place, None) as api, mlflow_ui(place, None, ()) as link:
            user.undo()
            yield Servers(place, theirs, api, link)


def write(url, **keywords):
    return httpx.post(url, json={"name": os.urandom(8).hex()}, timeout=60, verify=False, **keywords)


def test_the_users_own_database_and_settings_are_left_alone(servers):
    assert all(write(url).is_success for url in servers.writes.values())
    assert sorted(path.name for path in servers.theirs.iterdir()) == [".env", "prefect.toml"]
    assert (servers.place.prefect / "prefect.db").exists()


@pytest.mark.parametrize("name", ["Prefect", "MLflow"])
def test_another_account_needs_the_secret(servers, name):
    with as_stranger(servers.writes[name]) as url:
        assert write(url).status_code == write(url, auth=("me", "wrong é")).status_code == 401
        assert write(url, auth=("me", servers.secret)).is_success
        assert write(url, headers={"Authorization": f"Bearer {servers.secret}"}).is_success


@pytest.mark.parametrize("name", ["Prefect", "MLflow"])
@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "localhost.other.example"},
        {"Origin": "https://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "iframe"},
    ],
)
def test_another_sites_page_is_refused(servers, name, headers):
    assert write(servers.writes[name], headers=headers, auth=("me", servers.secret)).status_code == 403


def test_prefects_sockets_are_guarded_too(servers):
    def sign_in(api, token=None, **keywords):
        with connect(f"{api.replace('http', 'ws')}/events/in", subprotocols=["prefect"], **keywords) as link:
            link.send(json.dumps({"type": "auth", "token": token}))
            return json.loads(link.recv(60))["type"]

    assert sign_in(servers.api) == "auth_success"
    with pytest.raises(WebSocketException, match="403"):
        sign_in(servers.api, origin="https://other.example")
    with as_stranger(servers.api) as api:
        assert sign_in(api, f"me:{servers.secret}") == "auth_success"
        with pytest.raises(WebSocketException, match="1008"):
            sign_in(api)
        with pytest.raises(WebSocketException, match="403"):
            connect(f"{api.replace('http', 'ws')}/events/in")


def test_a_teams_servers_take_their_usual_passwords_which_are_kept_nowhere(servers, tmp_path, monkeypatch):
    """To another account ours are a team's."""
    folder = small_workspace(tmp_path)
    with as_stranger(servers.api) as api, as_stranger(servers.mlflow) as mlflow:
        monkeypatch.setenv("PREFECT_API_URL", api)
        monkeypatch.setenv("MLFLOW_TRACKING_URI", mlflow)
        monkeypatch.setenv("MLFLOW_TRACKING_USERNAME", "me")
        monkeypatch.setenv("MLFLOW_TRACKING_PASSWORD", servers.secret)
        with temporary_settings({"api.url": api}):
            assert "Set PREFECT_API_AUTH_STRING" in spillnet("refresh", "-w", folder, status=1).err
        # Prefect's sender of events reads the password from the process, and not from temporary settings.
        monkeypatch.setenv("PREFECT_API_AUTH_STRING", f"me:{servers.secret}")
        said = subprocess.check_output([*COMMAND, "refresh", "-w", folder], stderr=subprocess.STDOUT, text=True)
    assert [run.info.status for run in MlflowClient(servers.mlflow).search_runs(["1"])] == ["FINISHED"]
    with closing(sqlite3.connect(servers.place.prefect / "prefect.db")) as history:
        assert history.execute("select count(*) from task_run where name like 'fit credit%'").fetchone()[0]

    files = [path for root in (folder, servers.place.root) for path in root.rglob("*") if path.is_file()]
    files = [path for path in files if path.suffix != ".lock"]
    assert [path for path in files if servers.secret.encode() in path.read_bytes()] == [servers.place.secret]
    commands = [" ".join(child.cmdline()) for child in psutil.Process().children() if child.status() != "zombie"]
    assert commands and servers.secret not in said + "".join(commands)


def test_both_uis_work_in_a_browser_and_call_nobody_else(servers, browser):
    def open_both(prefect, mlflow, **keywords):
        page = browser.new_page(**keywords)
        page.set_default_timeout(180_000)
        page.route(
            lambda url: urlsplit(url).hostname != "127.0.0.1", lambda route: foreign.append(route) or route.abort()
        )
        page.on("response", lambda reply: reply.status in (401, 403) and refused.append(reply.url))
        page.goto(f"{prefect.removesuffix('/api')}/flows")
        page.get_by_text(flow).first.wait_for()
        page.goto(mlflow)
        page.get_by_text("a run to see").first.wait_for()

    foreign, refused = [], []
    flow = write(servers.writes["Prefect"]).json()["name"]
    MlflowClient(servers.mlflow).create_run("1", run_name="a run to see")
    open_both(servers.api, servers.link)
    with as_stranger(servers.api) as api, as_stranger(servers.link) as link:
        open_both(api, link, http_credentials={"username": "me", "password": servers.secret})
    assert not refused and not [route.request.url for route in foreign]


@pytest.mark.parametrize("is_own", [accounts.is_own, accounts.is_among_own_processes])
def test_a_connection_is_ours_only_while_we_hold_it(is_own):
    with socket.create_server(("127.0.0.1", 0)) as server:
        with socket.create_connection(server.getsockname()) as client:
            ends = client.getsockname(), server.getsockname()
            assert is_own(*ends)
        assert not is_own(*ends)


def test_another_accounts_closed_connection_is_not_taken_for_roots():
    need_second_account()
    with socket.create_server(("127.0.0.1", 0)) as server:
        with strangers_socket() as client:
            client.connect(server.getsockname())
            ends = client.getsockname(), server.getsockname()
            assert not accounts.is_own(*ends)
        with server.accept()[0]:
            assert not accounts.is_own(*ends)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no file modes")
def test_a_secret_that_others_could_read_is_replaced(tmp_path):
    ensure_secret(path := tmp_path / "secret")
    secret = read_secret(path)
    ensure_secret(path)
    assert read_secret(path) == secret and path.stat().st_mode & 0o777 == 0o600
    copy = shutil.copyfile(path, tmp_path / "copy")
    copy.chmod(0o644)
    assert read_secret(copy) is None
    ensure_secret(copy)
    assert read_secret(copy) not in (None, secret)
