import pytest

from tests.open_data import OpenData


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with OpenData() as server:
        yield server
