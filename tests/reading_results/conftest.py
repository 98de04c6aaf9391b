import pytest

from support import spillnet


@pytest.fixture(scope="session")
def demo(prefect, tmp_path_factory):
    """The whole demo, run once. Tests read it and change nothing."""
    folder = tmp_path_factory.mktemp("demo")
    assert "simulated" in spillnet("demo", "-w", folder).out
    return folder
