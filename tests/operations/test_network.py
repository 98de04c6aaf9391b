"""A bank's network, on loopback: a proxy with a password, a private certificate authority, and a locked-down host."""

import os
import shutil
import socket
import ssl
import subprocess
import sys
import urllib.request

import httpx
import pytest
import trustme

from spillnet.models.core.caching import private_cache
from spillnet.tasks import network
from spillnet.tasks.alerts.webhook import post_pending
from spillnet.tasks.config.alerts import NotifyOptions
from spillnet.tasks.config.sources import SourceOptions
from spillnet.tasks.environment import configure
from spillnet.tasks.errors import SpillnetError
from spillnet.tasks.ingest.data_docs import build_data_docs
from spillnet.tasks.ingest.services.fetching import Fetcher
from spillnet.tasks.ingest.services.yahoo import yahoo
from spillnet.tasks.warehouse.database import open_warehouse
from support import ROOT, spillnet
from support.http import serving
from support.loading import Loader
from support.relays import proxy

VARIABLES = ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")


@pytest.fixture(autouse=True)
def plain_network(monkeypatch):
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or name in (*VARIABLES, "SSL_CERT_DIR"):
            monkeypatch.delenv(name)
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.setenv(name, "127.0.0.1")


@pytest.fixture
def bank(tmp_path):
    """A server that the bank's own authority vouches for. Under the name localhost it is reached through a proxy."""
    authority = trustme.CA()
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("localhost").configure_cert(context)
    with serving(lambda _: "data", context) as server, proxy("me:p@ss-word") as (port, asked):
        server.url = f"https://localhost:{server.server_port}"
        server.proxy = f"http://me:p%40ss-word@127.0.0.1:{port}"
        server.asked = asked
        server.authority = str(tmp_path / "bank.pem")
        authority.cert_pem.write_to_path(server.authority)
        yield server


def fetch(url):
    return Fetcher(SourceOptions(kind="factor", url=url)).get(url)


def post(folder, url):
    with open_warehouse(Loader(folder).workspace) as connection:
        connection.execute(
            "insert into store.alerts (alert_id, rule_key, rule, kind, subject, date, message, raised_at, to_post) "
            "select 'a', 'r', 'r', 'k', 's', '2020-01-02', 'm', now(), true where not exists (from store.alerts)"
        )
        return " ".join(outcome.detail for outcome in post_pending(connection, NotifyOptions(webhook=url)))


@pytest.mark.parametrize("variable", VARIABLES)
def test_downloads_and_webhooks_pass_the_proxy_and_trust_the_authority(bank, tmp_path, monkeypatch, variable):
    monkeypatch.setenv("HTTPS_PROXY", bank.proxy)
    monkeypatch.setenv(variable, bank.authority)
    assert fetch(bank.url) == b"data" and post(tmp_path, bank.url) == ""
    assert len(bank.asked) == 2 and len(bank.posts) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="the system's store cannot be stood in for")
def test_the_systems_store_is_trusted(bank, monkeypatch):
    monkeypatch.setattr(
        ssl.SSLContext, "set_default_verify_paths", lambda self: self.load_verify_locations(bank.authority)
    )
    assert fetch(bank.url) == b"data"


@pytest.mark.parametrize(
    ("password", "remedy"),
    [("p%40ss-word", "certificate is not trusted.*SSL_CERT_FILE"), ("wrong-word", "HTTPS_PROXY")],
)
def test_a_refusal_names_its_remedy_and_is_not_retried(bank, tmp_path, monkeypatch, password, remedy):
    monkeypatch.setenv("HTTPS_PROXY", bank.proxy.replace("p%40ss-word", password))
    with pytest.raises(SpillnetError, match=remedy) as refusal:
        fetch(bank.url)
    said = post(tmp_path, bank.url)
    assert remedy.split("*")[-1] in said and "-word" not in said + str(refusal.value)
    assert len(bank.asked) == 2 and not bank.paths


def test_yahoo_takes_the_same_route(bank, monkeypatch):
    pytest.importorskip("yfinance")
    monkeypatch.setenv("HTTPS_PROXY", bank.proxy)
    options = SourceOptions(kind="price", service="yahoo", tickers=["A"], base_url=bank.url, retries=0)
    with pytest.raises(SpillnetError, match="certificate is not trusted"):
        yahoo(options)
    monkeypatch.setenv("SSL_CERT_FILE", bank.authority)
    with pytest.raises(SpillnetError, match="Yahoo"):  # the server has no prices
        yahoo(options)
    assert bank.asked and any("/chart/A" in path for path in bank.paths)


def test_a_variable_that_names_no_certificate_is_named(bank, tmp_path, monkeypatch):
    monkeypatch.setenv("CURL_CA_BUNDLE", str(tmp_path / "gone.pem"))
    with pytest.raises(SpillnetError, match=r"CURL_CA_BUNDLE names .*gone\.pem"):
        fetch(bank.url)


def test_windows_own_proxy_setting_is_followed(bank, monkeypatch):
    monkeypatch.setattr(urllib.request, "getproxies_registry", lambda: {"https": bank.proxy}, raising=False)
    monkeypatch.setattr(urllib.request, "proxy_bypass_registry", lambda host: host == "inside", raising=False)
    monkeypatch.setenv("SSL_CERT_FILE", bank.authority)
    assert fetch(bank.url) == b"data" and len(bank.asked) == 1
    assert network.system_proxy("https://inside") is network.system_proxy("https://127.0.0.1") is None


def test_with_no_network_a_download_is_tried_once(monkeypatch):
    def no_network(*arguments):
        lookups.append(arguments)
        raise socket.gaierror(socket.EAI_AGAIN, "Temporary failure in name resolution")

    lookups = []
    monkeypatch.setattr(socket, "getaddrinfo", no_network)
    with pytest.raises(SpillnetError, match="there is no network"):
        fetch("https://localhost/a.csv")
    assert len(lookups) == 1


def test_no_proxy_gets_a_call_to_our_own_server(prefect, bank, tmp_path, monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", bank.proxy)
    monkeypatch.setenv("ALL_PROXY", bank.proxy.replace("http", "socks5"))
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.setenv(name, "127.0.0.10")
    configure()
    assert httpx.get(f"{prefect}/health").is_success
    (tmp_path / "spillnet.toml").touch()
    spillnet("ingest", "-w", tmp_path)
    assert not bank.asked


def test_data_docs_need_nothing_from_outside_and_keep_text_as_text(tmp_path):
    loader = Loader(tmp_path)
    loader.load('[sources."<img src=x>"]\nkind = "cds"\npath = "a.csv"', a="date,A\n2020-01-02,1\n")
    (loader.workspace.data_docs / "static").mkdir(parents=True)
    with open_warehouse(loader.workspace) as connection:
        build_data_docs(connection, loader.workspace)
    (page,) = (path.read_text("utf-8") for path in loader.workspace.data_docs.iterdir())
    assert "&lt;img src=x&gt;" in page and "Series that have stopped" in page
    assert not any(text in page for text in ("http", "<img", "<script"))


@pytest.mark.skipif(sys.platform != "linux", reason="uses setpriv and file modes")
def test_kernels_are_cached_though_the_installation_and_home_are_read_only(tmp_path):
    installed, home, scratch = (tmp_path / name for name in ("installed", "home", "scratch"))
    for folder in (home, scratch):
        folder.mkdir()
    shutil.copytree(ROOT / "models" / "core", installed / "core", ignore=shutil.ignore_patterns("__pycache__"))
    (installed / "run.py").write_text(
        "from core.arrays import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"
        "print(twice(2), len(twice.stats.cache_hits))"
    )
    for folder in (installed / "core", installed, home):
        folder.chmod(0o555)
    bound_by_modes = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] * (os.geteuid() == 0)
    command = [*bound_by_modes, sys.executable, installed / "run.py"]
    environment = {"PATH": os.environ["PATH"], "HOME": str(home), "TMPDIR": str(scratch)}
    assert [subprocess.check_output(command, env=environment).split() for _ in range(2)] == [[b"4", b"0"], [b"4", b"1"]]
    assert list(scratch.rglob("*.nbc"))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no file modes")
def test_a_cache_that_others_can_write_to_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    private_cache().chmod(0o777)
    assert private_cache() is None
