"""The files under deploy/, checked with the programs that read them. No container engine is used."""

import configparser
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import typer
import yaml

from gasline import __version__
from gasline.bus.connection import connect
from gasline.bus.embedded import nats_server
from gasline.bus.streams import EVENTS
from gasline.site import load_site
from gasline_cli.main import app
from tests.support.commands import invoke
from tests.support.pipeline import cluster_of
from tests.support.servers import ROOT, Gasline, Process, free_port, listens, program
from tests.support.waiting import eventually, wait_for

DEPLOY = ROOT / "deploy"
DOCKERFILE = (DEPLOY / "Dockerfile").read_text().replace("\\\n", "")


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def read_env(path):
    return dict(line.split("=", 1) for line in path.read_text().splitlines() if not line.startswith("#"))


def with_small_streams(text):
    """The server reserves room on the disk for each stream's whole size, which a test machine may not have."""
    sizes = "".join(f'\n{name}_size = "10 MB"' for name in ("readings", "results", "history"))
    return text.replace("[bus]", f"[bus]{sizes}")


def parsed(arguments):
    """The options of a gasline command line. Raises if the command would refuse it."""
    name, *rest = arguments
    return typer.main.get_command(app).commands[name].make_context(name, rest).params


@pytest.fixture(scope="module")
def secrets(tmp_path_factory):
    path = tmp_path_factory.mktemp("secrets") / "secrets.env"
    assert run(DEPLOY / "make-secrets", path).returncode == 0
    return path


def compose_config(env_file):
    # Where docker-compose was unpacked from Debian's package, its modules lie beside it.
    environment = {"PATH": os.defpath, "PYTHONPATH": str(ROOT / ".cache/debian/usr/lib/python3/dist-packages")}
    return run(
        program("docker-compose"), "--env-file", env_file, "-f", DEPLOY / "compose.yaml", "config", env=environment
    )


@pytest.fixture(scope="module")
def services(secrets):
    done = compose_config(secrets)
    assert (done.returncode, done.stderr) == (0, "")
    return yaml.safe_load(done.stdout)["services"]


def test_secrets_are_random_private_and_never_replaced(secrets, tmp_path):
    before = read_env(secrets)
    run(DEPLOY / "make-secrets", secrets)
    run(DEPLOY / "make-secrets", tmp_path / "other")
    assert read_env(secrets) == before
    assert len({*before.values(), *read_env(tmp_path / "other").values()}) == 2 * len(before)
    assert secrets.stat().st_mode & 0o077 == 0


def test_compose_has_no_default_password(secrets, tmp_path):
    (tmp_path / "empty").touch()
    refused = compose_config(tmp_path / "empty")
    assert refused.returncode and "make-secrets" in refused.stderr
    for key, value in re.findall(r"(\w*(?:PASSWORD|TOKEN)): (.*)", (DEPLOY / "compose.yaml").read_text()):
        assert re.fullmatch(r"\$\{(\w+):\?.*\}", value)[1] in read_env(secrets), key


def test_every_container_is_pinned_watched_and_keeps_its_data(services):
    for name, service in services.items():
        if "image" in service:
            assert re.search(r":\d+\.\d+\.\d+", service["image"]) and service["healthcheck"]["test"], name
        sources = [volume.split(":")[0] for volume in service["volumes"]]
        assert all(Path(source).exists() for source in sources if source.startswith("/")), name
        assert any(not source.startswith("/") for source in sources), name
        assert all("127.0.0.1:" in str(port) for port in service.get("ports", [])), name


def test_grafana_is_given_what_its_provisioning_reads(services):
    provisioning = DEPLOY / "grafana/provisioning"
    wanted = re.findall(r"\$(\w+)", (provisioning / "datasources/gasline.yaml").read_text())
    assert wanted and set(wanted) <= services["grafana"]["environment"].keys()
    (provider,) = yaml.safe_load((provisioning / "dashboards/gasline.yaml").read_text())["providers"]
    assert f"{DEPLOY}/grafana/dashboards:{provider['options']['path']}:ro" in services["grafana"]["volumes"]


def test_the_services_of_compose_take_their_commands_and_their_site(services, monkeypatch):
    health_port = re.search(r"HEALTH_URL=http://127.0.0.1:(\d+)/", DOCKERFILE)[1]
    for name in ("ingest", "compute", "alerts", "console"):
        with monkeypatch.context() as patch:
            for key, value in services[name]["environment"].items():
                patch.setenv(key, value)
            options = parsed(
                [services[name]["command"][0], str(DEPLOY / "site/site.toml"), *services[name]["command"][2:]]
            )
            site = load_site(DEPLOY / "site/site.toml", live=True)
            assert invoke("check", DEPLOY / "site/site.toml").status == 0
        assert options["name"] and options.get("listen", site.console.listen) == f"0.0.0.0:{health_port}"


def test_the_image_is_pinned_is_not_root_and_is_built_from_what_the_wheel_needs():
    assert all(re.match(r"python:\d+\.\d+\.\d+-", image) for image in re.findall(r"^FROM (\S+)", DOCKERFILE, re.M))
    assert re.search(r"^USER [1-9]", DOCKERFILE.rpartition("\nFROM ")[2], re.M)
    assert f"gasline:{__version__}" in DOCKERFILE
    admitted = {line[1:] for line in (ROOT / ".dockerignore").read_text().splitlines() if line.startswith("!")}
    assert {"pyproject.toml", "README.md", "requirements.txt", "gasline", "cli", "services"} <= admitted


def test_the_bus_of_compose_serves_a_service_that_passes_the_images_health_check(tmp_path, secrets):
    ports, environment = {"4222": free_port(), "8222": free_port()}, read_env(secrets)
    assert run(nats_server(), "-t", "-c", DEPLOY / "nats/nats.conf", env=environment).returncode == 0
    assert run(nats_server(), "-t", "-c", DEPLOY / "nats/nats.conf", env={}).returncode != 0

    def moved(path):
        text = re.sub(
            r"(0\.0\.0\.0|127\.0\.0\.1|nats):([48]222)", lambda at: f"127.0.0.1:{ports[at[2]]}", path.read_text()
        )
        return re.sub(r"(?<=[ \"])(/data|/var/lib/gasline)", str(tmp_path / "data"), text)

    (tmp_path / "nats.conf").write_text(moved(DEPLOY / "nats/nats.conf"))
    (tmp_path / "site.toml").write_text(with_small_streams(moved(DEPLOY / "site/site.toml")))
    listen = f"127.0.0.1:{free_port()}"
    _, *check = json.loads(re.search(r"HEALTHCHECK .* CMD (\[.*\])", DOCKERFILE)[1])

    def healthy():
        return run(sys.executable, *check, env={"HEALTH_URL": f"http://{listen}/healthz"}).returncode == 0

    assert not healthy()
    with (
        Process([nats_server(), "-c", tmp_path / "nats.conf"], tmp_path / "nats.log", environment),
        Gasline(["alerts", tmp_path / "site.toml", "--listen", listen], tmp_path / "alerts.log", environment),
    ):
        wait_for(lambda: listens(int(listen.rpartition(":")[2])) and healthy(), "the health check to pass")


@pytest.fixture
def cluster_folder(tmp_path, secrets, monkeypatch):
    """The cluster's files as on one of its machines, with a certificate for loopback."""
    folder = shutil.copytree(DEPLOY / "cluster", tmp_path / "cluster")
    assert run(folder / "make-certificates", folder / "tls", "127.0.0.1").returncode == 0
    for ending in ("pem", "key"):
        (folder / f"tls/127.0.0.1.{ending}").rename(folder / f"tls/node.{ending}")
    for key, value in read_env(secrets).items():
        monkeypatch.setenv(key, value)
    return folder


def test_the_clusters_files_are_valid_as_they_stand(cluster_folder):
    environment = {**os.environ, **read_env(cluster_folder / "node.env")}
    done = run(nats_server(), "-t", "-c", "nats.conf", cwd=cluster_folder, env=environment)
    assert done.returncode == 0, done.stderr
    done = invoke("check", cluster_folder / "site.toml")
    assert done.status == 0 and "1 run" in done.output, done.errors


async def test_three_nodes_form_a_cluster_that_wants_tls_and_the_password(cluster_folder):
    ports, routes = [free_port() for _ in range(3)], [f"127.0.0.1:{free_port()}" for _ in range(3)]
    path = cluster_folder / "site.toml"
    text = re.sub(r"node-(\d):4222", lambda node: f"127.0.0.1:{ports[int(node[1]) - 1]}", path.read_text())
    path.write_text(with_small_streams(text))

    async def has_two_more_copies():
        found = await cluster_of(bus, "GASLINE_EVENTS")
        return found and len(found.replicas or ()) == 2

    with ExitStack() as stack:
        for number, port in enumerate(ports):
            environment = {f"ROUTE_{at}": f"nats://{route}" for at, route in enumerate(routes, 1)}
            environment |= {"NODE_NAME": f"node-{number}", "NODE_STORE": str(cluster_folder / f"store-{number}")}
            environment |= {"NODE_LISTEN": f"127.0.0.1:{port}", "NODE_CLUSTER_LISTEN": routes[number]}
            command = [nats_server(), "--config", "nats.conf"]
            stack.enter_context(Process(command, cluster_folder / f"node-{number}.log", environment))
        async with connect(load_site(path), patience=120) as bus:
            await bus.publish(EVENTS, b"")
            await eventually(has_two_more_copies, "the stream's three copies")
            assert bus.client._server_info["tls_required"] and bus.client._server_info["auth_required"]


def test_the_systemd_units_are_valid_and_their_commands_too(tmp_path):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/gasline").symlink_to(sys.executable)
    (tmp_path / "bin/nats-server").symlink_to(nats_server())
    (tmp_path / "site.toml").touch()
    listening = []
    for path in (DEPLOY / "systemd").iterdir():
        text = path.read_text().replace("/opt/gasline", str(tmp_path)).replace("/etc/gasline", str(tmp_path))
        (tmp_path / path.name).write_text(text)
        unit = configparser.ConfigParser(interpolation=None, strict=False)
        unit.read_string(text)
        assert unit["Service"]["User"] == "gasline"
        reloading = shlex.split(unit["Service"]["ExecReload"])[1:]
        if path.name == "gasline.service":
            assert reloading[0] == "reload" and parsed(reloading)
        else:
            assert "-HUP" in reloading
        command, *arguments = shlex.split(unit["Service"]["ExecStart"])
        if command.endswith("gasline"):
            listening.append(parsed(arguments).get("listen"))
    assert len(set(filter(None, listening))) == 3
    done = run(program("systemd-analyze"), "verify", "--man=no", *tmp_path.glob("*.service"))
    assert done.returncode == 0 and "gasline" not in done.stderr, done.stderr
