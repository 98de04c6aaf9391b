import os
import shutil
import sys
import tempfile

import pytest
from filelock import FileLock

from spillnet.tasks.environment import collect_rarely, configure

# The tests must never reach a team's servers, nor write to the user's own Prefect folder.
for name in [name for name in os.environ if name.startswith(("PREFECT_", "MLFLOW_"))]:
    del os.environ[name]
# Dozens of processes import the libraries, and each would take twice as long without their bytecode.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
_HOME = tempfile.TemporaryDirectory(prefix="spillnet-tests-", ignore_cleanup_errors=True)
os.environ["PREFECT_HOME"] = _HOME.name
configure()
collect_rarely()  # as the command does


@pytest.fixture(scope="session")
def common(tmp_path_factory, worker_id):
    """A folder that all the workers share."""
    return tmp_path_factory.getbasetemp() if worker_id == "master" else tmp_path_factory.getbasetemp().parent


@pytest.fixture(scope="session")
def prefect(common):
    """One real Prefect server for all the workers' refreshes. Any test that refreshes asks for it."""
    from spillnet.tasks.servers.prefect_api import prefect_api
    from spillnet.tasks.workspace import Workspace

    (common / "server").mkdir(exist_ok=True)
    with prefect_api(Workspace.at(common / "server")) as url:
        yield url


@pytest.fixture(scope="session")
def whole_demo(prefect, common):
    """The demo, run once for all the workers. Tests read it and change nothing."""
    from support import spillnet

    folder = common / "whole_demo"
    with FileLock(common / "demo.lock"):
        if not (common / "demo.done").exists():
            assert "simulated" in spillnet("demo", "-w", folder).out
            (common / "demo.done").touch()
    return folder


@pytest.fixture
def browser():
    """One per test, because its event loop would confuse Prefect in later ones."""
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Chromium or Chrome is installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a fitted workspace stay on one worker: each file, and all that read the demo."""
    # The slowest go first, so that the workers finish together. The studies need the demo, which the first one runs.
    order = "test_docs", "test_servers", "test_safety", "test_credit", "test_study"
    items.sort(key=lambda item: order.index(item.path.stem) if item.path.stem in order else len(order))
    for item in items:
        folder = item.path.parent.name
        item.add_marker(
            pytest.mark.xdist_group(folder if folder == "reading_results" else f"{folder}.{item.path.stem}")
        )
