import pytest

from gasline_ingest import supervision
from gasline_ingest.opcua import audit, history_fill, source
from tests.support.opcua import NodePlc, Plc


@pytest.fixture(autouse=True)
def _brisk(monkeypatch):
    monkeypatch.setattr(supervision, "_LONGEST_PAUSE", 0.1)
    monkeypatch.setattr(source, "_WATCH", 0.1)
    monkeypatch.setattr(audit, "_GRACE", 300_000)
    monkeypatch.setattr(audit, "_REST", 2)
    monkeypatch.setattr(history_fill, "_FIRST_RETRY", 0.05)


@pytest.fixture(scope="session")
def node_plc(tmp_path_factory):
    """One for all tests, since it takes seconds to start: each test names its nodes differently."""
    with NodePlc(tmp_path_factory.mktemp("node-opcua"), perCall=100, password="пароль 1") as server:
        yield server


@pytest.fixture(params=["asyncua", "node-opcua"])
async def plc(request):
    if request.param == "node-opcua":
        yield request.getfixturevalue("node_plc")
    else:
        async with Plc() as server:
            yield server
