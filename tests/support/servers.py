"""Real servers on free loopback ports. Each is a context manager, and can be killed and started again on its data."""

import json
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import urllib.parse
import urllib.request
from pathlib import Path

from gasline.bus.embedded import nats_server
from tests.support.waiting import wait_for

ROOT = Path(__file__).parents[2]
SEARCH_PATH = os.pathsep.join([str(ROOT / ".cache/bin"), os.environ["PATH"], "/usr/sbin"])
_ports = random.SystemRandom()
_reserved = []


def free_port():
    """A port below the kernel's own range, so that no outgoing connection takes it while its server is down."""
    while True:
        port = _ports.randrange(12000, 32000)
        # The UDP twin stays bound, which keeps parallel test processes from choosing the same port.
        twin = socket.socket(type=socket.SOCK_DGRAM)
        try:
            twin.bind(("127.0.0.1", port))
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
        except OSError:
            twin.close()
        else:
            _reserved.append(twin)
            return port


def program(name):
    found = shutil.which(name, path=SEARCH_PATH)
    assert found, f"{name} is not installed; `make test` unpacks it"
    return found


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Process:
    """A program whose output goes to `log`."""

    def __init__(self, command, log, env=None):
        self.command, self.log, self.env = [str(word) for word in command], Path(log), env or {}
        self.process = None

    def start(self, wait=True):
        self.log.parent.mkdir(parents=True, exist_ok=True)
        with self.log.open("ab") as log:
            environment = {**os.environ, "PATH": SEARCH_PATH, **self.env}
            self.process = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=environment, cwd=self.log.parent
            )
        if wait:
            wait_for(self._started, f"{self.command[0]} to start")
        return self

    def _started(self):
        assert self.process.poll() is None, f"{self.command} ended:\n{self.output()}"
        return self.ready()

    def ready(self):
        return True

    def output(self):
        return self.log.read_text(errors="replace")

    def send(self, number):
        self.process.send_signal(number)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def stop(self, number=signal.SIGTERM):
        """Ask it to end, and return its exit status."""
        self.send(number)
        return self.process.wait(60)

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.kill()


class Gasline(Process):
    """The real command: `Gasline(["run", site], log)`."""

    def __init__(self, arguments, log, env=None):
        super().__init__([sys.executable, "-m", "gasline_cli", *arguments], log, env)


def run_gasline(*arguments, **options):
    """Run a command to its end, and return the `CompletedProcess`."""
    command = [sys.executable, "-m", "gasline_cli", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=200, check=False, **options)


class Server(Process):
    def __init__(self, folder, port=None):
        self.folder, self.port = Path(folder), port or free_port()
        self.folder.mkdir(parents=True, exist_ok=True)
        super().__init__([], self.folder / "server.log")

    def configure(self, text, *command):
        (self.folder / "server.conf").write_text(text)
        self.command = [*command, str(self.folder / "server.conf")]

    def ready(self):
        return listens(self.port)


class Nats(Server):
    def __init__(self, folder, extra="", port=None):
        super().__init__(folder, port)
        self.url = f"nats://127.0.0.1:{self.port}"
        store = f'jetstream {{ store_dir: "{self.folder}", max_file_store: 1TB, sync_interval: always }}'
        self.configure(f"listen: 127.0.0.1:{self.port}\n{store}\n{extra}\n", nats_server(), "-c")


class Mosquitto(Server):
    """With Mosquitto's own defaults, but for `extra`."""

    def __init__(self, folder, extra="allow_anonymous true"):
        super().__init__(folder)
        self.url = f"mqtt://127.0.0.1:{self.port}"
        user = "user root" if os.geteuid() == 0 else ""
        self.configure(f"{user}\nlistener {self.port} 127.0.0.1\n{extra}\n", program("mosquitto"), "-c")


class Influx(Server):
    """InfluxDB 1.x. `http` adds lines to that table of its configuration."""

    def __init__(self, folder, http=""):
        super().__init__(folder)
        self.url = f"http://127.0.0.1:{self.port}"
        config = f"""
            reporting-disabled = true
            reporting-enabled = false
            bind-address = "127.0.0.1:{free_port()}"
            [meta]
            dir = "{self.folder}/meta"
            [data]
            dir = "{self.folder}/data"
            wal-dir = "{self.folder}/wal"
            query-log-enabled = false
            [monitor]
            store-enabled = false
            [http]
            bind-address = "127.0.0.1:{self.port}"
            log-enabled = false
            {http}
        """
        self.configure(config, program("influxd"), "run", "-config")

    def query(self, text, database="gasline"):
        """The rows of an InfluxQL statement as dicts, with their tags, `time` in microseconds, and no nulls."""
        form = urllib.parse.urlencode({"q": text, "db": database, "epoch": "u"}).encode()
        with urllib.request.urlopen(f"{self.url}/query", form, timeout=120) as answer:
            result = json.load(answer)["results"][0]
        assert "database not found" in result.get("error", "database not found"), result["error"]
        return [
            {**series.get("tags", {}), **{k: v for k, v in zip(series["columns"], row, strict=True) if v is not None}}
            for series in result.get("series", [])
            for row in series.get("values", [])
        ]


class VictoriaMetrics(Server):
    def __init__(self, folder):
        super().__init__(folder)
        self.url = f"http://127.0.0.1:{self.port}"
        listen, store = f"-httpListenAddr=127.0.0.1:{self.port}", f"-storageDataPath={self.folder}/data"
        self.command = [program("victoria-metrics"), listen, store, "-retentionPeriod=10y"]
