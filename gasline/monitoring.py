"""/healthz and /metrics, which every service answers."""

from collections.abc import Iterator
from dataclasses import dataclass

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from gasline.service import Service


# Equal for one service, so that a console that starts afresh is not registered twice.
@dataclass(frozen=True)
class _HealthMetrics(Collector):
    _service: Service

    def collect(self) -> Iterator[Metric]:
        health = self._service.health()
        info = GaugeMetricFamily("gasline_info", "The service and its version", labels=["service", "version"])
        info.add_metric([health.service, health.version], 1)
        yield info
        problems = GaugeMetricFamily("gasline_problem", "A problem that lasts", labels=["rule", "subject"])
        for problem in health.problems:
            problems.add_metric([problem.rule, problem.subject], 1)
        yield problems
        for name, value in health.figures.items():
            family = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            yield family(f"gasline_{name}", name.replace("_", " "), value=value)
        up = GaugeMetricFamily("gasline_source_up", "Whether the source is connected", labels=["source"])
        readings = CounterMetricFamily("gasline_source_readings", "Readings taken", labels=["source"])
        rejected = CounterMetricFamily("gasline_source_rejected", "Messages rejected", labels=["source"])
        for source in health.sources:
            up.add_metric([source.name], source.connected)
            readings.add_metric([source.name], source.readings)
            rejected.add_metric([source.name], source.rejected)
        if health.sources:
            yield from (up, readings, rejected)


def monitoring_routes(service: Service) -> list[web.RouteDef]:
    """/healthz fails only without the bus: a gateway or a database that is down is no reason to restart us."""
    service.metrics.register(_HealthMetrics(service))

    async def healthz(_: web.Request) -> web.Response:
        rules = sorted({problem.rule for problem in service.health().problems})
        status = "down" if "bus" in rules else "degraded" if rules else "ok"
        body = {"status": status, "service": service.name, "problems": rules}
        return web.json_response(body, status=503 if status == "down" else 200)

    async def metrics(_: web.Request) -> web.Response:
        return web.Response(body=generate_latest(service.metrics), headers={"Content-Type": CONTENT_TYPE_LATEST})

    return [web.get("/healthz", healthz), web.get("/metrics", metrics)]
