import time

import pytest

from gasline import clock
from gasline.host_clock import HostClock


class Host:
    """`step` moves the wall clock that gasline sees, and `passed` both of its clocks. The machine's is left alone."""

    step = passed = 0

    def true_time(self):
        return time.time_ns() // 1000 + self.passed

    def boot(self):
        return HostClock(lambda: self.true_time() + self.step, lambda: time.monotonic_ns() // 1000 + self.passed)


@pytest.fixture
def host(monkeypatch):
    host = Host()
    monkeypatch.setattr(clock, "host", host.boot())
    return host
