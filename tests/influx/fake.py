"""InfluxDB 2 and 3 as far as their documented answers go. Neither is packaged for the systems that the tests run on."""

from contextlib import asynccontextmanager

from aiohttp import web

from tests.support.servers import free_port

TOKEN = "a-token-for-the-tests"


class Fake:
    """A line with `bad` in it is refused with `refusal`: a status, and whether the batch's other lines are stored."""

    def __init__(self, version="v2.7.12", refusal=(400, False)):
        self.version, self.refusal = version, refusal
        self.orgs, self.buckets, self.may_create = ["west"], {"gasline"}, True
        self.lines, self.statements, self.writes = set(), [], 0
        # Answers that come before any other, to writes and to queries.
        self.write_answers, self.query_answers = [], []
        self.url = f"http://127.0.0.1:{free_port()}"

    def toml(self, token=TOKEN):
        return f'[influxdb]\nurl = "{self.url}"\ntoken = "{token}"\n'

    @asynccontextmanager
    async def serving(self):
        app = web.Application(middlewares=[self._login], client_max_size=1 << 26)
        app.router.add_get("/ping", self._ping)
        app.router.add_get("/api/v2/orgs", self._orgs)
        app.router.add_post("/api/v2/buckets", self._create)
        app.router.add_post("/api/v2/write", self._write)
        app.router.add_post("/query", self._query)
        runner = web.AppRunner(app, shutdown_timeout=0.1)
        await runner.setup()
        await web.TCPSite(runner, "127.0.0.1", int(self.url.rpartition(":")[2])).start()
        try:
            yield self
        finally:
            await runner.cleanup()

    @web.middleware
    async def _login(self, request, handler):
        if request.path != "/ping" and request.headers.get("Authorization") != f"Token {TOKEN}":
            return error(401, "unauthorized access")
        return await handler(request)

    async def _ping(self, _):
        return web.Response(status=204, headers={"X-Influxdb-Version": self.version})

    async def _orgs(self, _):
        return web.json_response({"orgs": [{"id": f"id-{name}", "name": name} for name in self.orgs]})

    async def _create(self, request):
        bucket = await request.json()
        if not self.may_create or bucket["orgID"] != "id-west":
            return error(403, "insufficient permissions")
        self.buckets.add(bucket["name"])
        return web.json_response(bucket, status=201)

    async def _query(self, request):
        if self.query_answers:
            return self.query_answers.pop(0)
        self.statements.append((await request.post())["q"])
        return web.json_response({"results": [{"statement_id": 0}]})

    async def _write(self, request):
        lines = (await request.read()).splitlines(keepends=True)
        if lines and self.write_answers:
            return self.write_answers.pop(0)
        if self.version.startswith("v2") and request.query["org"] != "west":
            return error(404, f'organization name "{request.query["org"]}" not found')
        if request.query["bucket"] not in self.buckets:
            return error(404, f'bucket "{request.query["bucket"]}" not found')
        if not lines:
            return error(400, "writing requires points")
        assert request.query["precision"] == "ns"
        self.writes += 1
        good = [line for line in lines if b"bad" not in line]
        status, partial = self.refusal if good != lines else (204, True)
        self.lines.update(good if partial else [])
        if status == 422:
            return error(422, f"partial write: field type conflict dropped={len(lines) - len(good)}")
        return web.Response(status=204) if status == 204 else error(status, "unable to parse")


def error(status, message, **headers):
    return web.json_response({"code": "error", "message": message}, status=status, headers=headers)
