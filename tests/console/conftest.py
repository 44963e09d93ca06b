import pytest

from tests.support.console import console_of, site_text


@pytest.fixture
def start(nats, site_from):
    """`async with start(runs=..., console=..., extra=...) as console`."""
    return lambda **parts: console_of(site_from(site_text(nats.url, **parts)))


@pytest.fixture
async def console(start):
    async with start() as console:
        yield console
