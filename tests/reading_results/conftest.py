import os
import shutil

import pytest

from support import spillnet


@pytest.fixture(scope="session")
def demo(prefect, tmp_path_factory):
    """The whole demo, run once. Tests read it and change nothing."""
    folder = tmp_path_factory.mktemp("demo")
    assert "simulated" in spillnet("demo", "-w", folder).out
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
