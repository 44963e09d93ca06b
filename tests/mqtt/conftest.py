import pytest

from gasline.clock import SECOND
from gasline_ingest import stopping, supervision
from gasline_ingest.mqtt import backlog, connection, session
from gasline_ingest.mqtt.sparkplug import session as host_session


@pytest.fixture(autouse=True)
def _patient(monkeypatch):
    """A busy machine must not run into the source's own deadlines. A test of one of them shortens it again."""
    monkeypatch.setattr(connection, "_GOODBYE", 60)
    monkeypatch.setattr(session, "_DRAIN", 60)
    monkeypatch.setattr(stopping, "_INSIST_AFTER", 60)
    monkeypatch.setattr(host_session, "_PATIENCE", 60)
    monkeypatch.setattr(backlog, "PROMPT", 60 * SECOND)
    monkeypatch.setattr(supervision, "_LONGEST_PAUSE", 0.1)
