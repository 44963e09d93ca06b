import pytest

from tests.support.alarms import Bench, site_text

_DISPATCH = '\n[notify.dispatch]\ntype = "webhook"\nurl = "http://127.0.0.1:9000/alarms"\n'


@pytest.fixture
def bench_of(site_from):
    def make(*runs, top=""):
        return Bench(site_from(site_text(*runs, top=top + _DISPATCH)))

    return make
