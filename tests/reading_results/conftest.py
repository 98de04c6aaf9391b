import pytest


@pytest.fixture(scope="session")
def demo(whole_demo):
    return whole_demo
