"""What each service says about itself. It travels outside JetStream, so a full stream or disk cannot silence it."""

import socket
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import msgspec
import nats.errors
from nats.aio.msg import Msg

from gasline import clock
from gasline.bus.cancellation import cancellable
from gasline.bus.encoding import decode, encode
from gasline.bus.jetstream import Bus

_SUBJECT = "gasline.health"
INTERVAL = 2.0
_FORGET_AFTER = 15.0
# Those without which a site is not served. The console only looks on.
_PIPELINE_SERVICES = ("ingest", "compute", "alerts")


class Problem(msgspec.Struct, frozen=True):
    # The alarm rule that it raises, such as lag, bus_error or clock.
    rule: str
    # What it is about, where there can be several: a stream, a partition.
    subject: str
    message: str


class Rejection(msgspec.Struct, frozen=True):
    time: int
    # The topic or the node.
    origin: str
    reason: str
    excerpt: str


class SourceHealth(msgspec.Struct):
    name: str
    type: str
    address: str
    connected: bool = False
    # When `connected` last changed, and why it is False.
    since: int = 0
    reason: str = "connecting"
    readings: int = 0
    last_reading: int | None = None
    rejected: int = 0
    # The latest few, newest last.
    rejections: list[Rejection] = []
    # By run: why the analysis that the source now shows does not count.
    analyses_not_counted: dict[str, str] = {}


class SiteFileHealth(msgspec.Struct, frozen=True):
    """Files are known by their `Fingerprint`."""

    in_force: str = ""
    on_disk: str = ""
    # The file that was read last, if it was refused, and why.
    refused: str = ""
    refusal: str = ""
    # The latest requests of `gasline reload` that have been dealt with.
    requests: tuple[str, ...] = ()


class Health(msgspec.Struct):
    service: str
    instance: str
    version: str
    time: int
    # Where its /healthz and /metrics are.
    listen: str = ""
    problems: list[Problem] = []
    sources: list[SourceHealth] = []
    figures: dict[str, float] = {}
    site_file: SiteFileHealth = SiteFileHealth()


def silent_services(heard: list[Health]) -> list[str]:
    return [name for name in _PIPELINE_SERVICES if all(health.service != name for health in heard)]


def host_clock_problem() -> tuple[str, str, str | None]:
    """For `Service.set_problem`: a recent step of this host's clock, or that there is none."""
    host, step = socket.gethostname(), clock.host.recent_step()
    if step is None:
        return "clock", f"host {host}", None
    if step.ended is None:
        outcome = "gasline keeps to the earlier time until the step has lasted; check the host's time service"
    elif step.followed:
        outcome = "the step has lasted, and gasline now follows it"
    else:
        outcome = f"it was right again after {clock.span_in_words(step.ended - step.began)}, and no figure is affected"
    way = "ahead" if step.size > 0 else "back"
    return (
        "clock",
        f"host {host}",
        f'the clock of the host "{host}" stepped {clock.span_in_words(step.size)} {way}: {outcome}',
    )


async def announce(bus: Bus, health: Health) -> None:
    if bus.client.is_connected:
        with cancellable(), suppress(nats.errors.Error):
            await bus.client.publish(_SUBJECT, encode(health, compress=True))


class HealthBoard:
    """The latest word of every service instance that is alive."""

    def __init__(self) -> None:
        self._heard: dict[tuple[str, str], tuple[float, Health]] = {}

    def current(self) -> list[Health]:
        oldest = time.monotonic() - _FORGET_AFTER
        self._heard = {key: entry for key, entry in self._heard.items() if entry[0] > oldest}
        return [health for _, (_, health) in sorted(self._heard.items())]

    async def _hear(self, message: Msg) -> None:
        health = decode(message.data, Health)
        self._heard[health.service, health.instance] = time.monotonic(), health
        if health.service == "compute":
            # It hears the gateways' clocks, so the services that do not hear them follow a step when it does.
            clock.host.compare(health.time)


@asynccontextmanager
async def watch_health(bus: Bus) -> AsyncIterator[HealthBoard]:
    board = HealthBoard()
    with cancellable():
        subscription = await bus.client.subscribe(_SUBJECT, cb=board._hear)
    try:
        yield board
    finally:
        with cancellable(), suppress(nats.errors.Error):
            await subscription.unsubscribe()
