import pytest

from gasline.bus.connection import connect
from tests.support.journal import site_text


@pytest.fixture
async def bus(nats, site_from):
    async with connect(site_from(site_text(nats))) as bus:
        yield bus
