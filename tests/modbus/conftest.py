import pytest

from gasline_ingest import supervision
from gasline_ingest.modbus import device


@pytest.fixture(autouse=True)
def _brisk(monkeypatch):
    monkeypatch.setattr(supervision, "_LONGEST_PAUSE", 0.1)
    monkeypatch.setattr(device, "_CALL_PAUSE", 0.1)
    monkeypatch.setattr(device, "_RETRY_PAUSE", 0.1)
