"""`gasline reload`, and what the console says of the file on disk."""

import os
from pathlib import Path

import pytest

from gasline.bus.health import Health, SiteFileHealth
from gasline.errors import GaslineError
from gasline.site.fingerprint import Fingerprint
from gasline_cli.commands.reload import request
from gasline_console.site_file import site_state
from tests.support.commands import invoke
from tests.support.pipeline import get_json, write_site
from tests.support.servers import Gasline
from tests.support.waiting import wait_for


def test_a_file_is_refused_and_then_taken_up(tmp_path, mosquitto, monkeypatch):
    path, console = write_site(tmp_path, mosquitto, tables='include = "more/*.toml"')
    (tmp_path / "more").mkdir()
    more = tmp_path / "more/site.toml"
    more.write_text('[site]\nname = "${GASLINE_TEST_NAME}"')

    def status():
        return get_json(f"{console}/api/status") or {}

    monkeypatch.setenv("GASLINE_TEST_NAME", "West")
    monkeypatch.setattr(request, "_LONGEST_LISTENING", 90)
    with Gasline(["run", path], tmp_path / "run.log") as gasline:
        wait_for(lambda: status().get("silent_services") == [])
        # The command needs none of the services' variables.
        monkeypatch.delenv("GASLINE_TEST_NAME")
        assert status()["site_file"] == "in_force"

        more.write_text('[site]\nname = "East"\ncycle = 1')
        wait_for(lambda: status()["site_file"] == "changed")
        done = invoke("reload", path)
        assert (done.status, done.output) == (2, "")
        assert done.errors.splitlines() == [
            f'{more}: site.cycle: "1" has no unit; write for example "1 s"',
            f"{path} is refused. The earlier file stays in force.",
        ]
        assert (status()["site"], status()["site_file"]) == ("West", "refused")

        more.write_text('[site]\nname = "${GASLINE_TEST_NAME} region"')
        done = invoke("reload", path)
        assert (done.status, done.output) == (0, f"{path} is in force in alerts, compute, console and ingest.\n")
        assert status()["site"] == "West region"
        wait_for(lambda: status()["site_file"] == "in_force")
        assert gasline.stop() == 0
    assert "Traceback" not in gasline.output()


def test_without_a_running_gasline_nothing_is_started(tmp_path):
    (path := tmp_path / "site.toml").write_text("[runs.unfinished]")
    done = invoke("reload", path)
    assert (done.status, "Nothing was reloaded" in done.errors, os.listdir(tmp_path)) == (1, True, ["site.toml"])
    for text, words in (("[site", "line 1"), ('[bus]\ntoken = "${GASLINE_UNSET}"', "GASLINE_UNSET is not set")):
        path.write_text(text)
        done = invoke("reload", path)
        assert (done.status, words in done.errors) == (2, True)


def service(name, **file):
    file = {"in_force": "new", "on_disk": "new", "requests": ("ours",)} | file
    return Health(name, "node-1", "1", 0, site_file=SiteFileHealth(**file))


@pytest.mark.parametrize(
    ("compute", "status", "words"),
    [
        ({"in_force": "old", "refusal": "KEY is not set"}, 2, "refused by compute (node-1), where the earlier"),
        ({"refusal": "there is no file ca.pem"}, 2, "there is no file ca.pem"),
        ({"in_force": "newer"}, 1, "changed again before compute (node-1) read it"),
        ({"requests": ("another's",)}, 1, "No answer has come from compute (node-1)"),
        (None, 1, "No compute service was heard"),
    ],
)
def test_a_file_that_is_in_force_only_in_part_is_a_failure(compute, status, words):
    services = [service("ingest"), service("alerts"), *([] if compute is None else [service("compute", **compute)])]
    with pytest.raises(GaslineError) as raised:
        request.outcome(Path("site.toml"), "new", "ours", services)
    assert raised.value.exit_status == status
    assert words in str(raised.value) and "in force in ingest (node-1) and alerts (node-1)." in str(raised.value)


@pytest.mark.parametrize(
    ("compute", "state"),
    [
        ({}, "in_force"),
        ({"in_force": "", "on_disk": ""}, "in_force"),
        ({"refused": "an edit that was undone"}, "in_force"),
        ({"on_disk": "edited"}, "changed"),
        ({"on_disk": "edited", "refused": "edited"}, "refused"),
        ({"on_disk": "mended", "refused": "edited"}, "changed"),
        ({"in_force": "other", "on_disk": "other"}, "mixed"),
    ],
)
def test_the_console_names_the_state_of_the_file(compute, state):
    assert site_state([service("console"), service("compute", **compute)]) == state


def test_a_fingerprint_follows_the_content_of_every_file(tmp_path, monkeypatch):
    (path := tmp_path / "site.toml").write_text('include = [\n  "*.run",\n]\n[site]\n', "utf-16")
    (run := tmp_path / "a.run").write_text("a = 1")
    disk = Fingerprint(path)
    first = disk.now()
    run.write_text("a = 2")
    assert disk.now() != first
    run.write_text("a = 1")
    # From here on, files that look untouched are not read again.
    monkeypatch.setattr("gasline.site.fingerprint._SETTLED_NS", -(10**12))
    assert disk.now() == disk.now() == first
    (tmp_path / "b.run").touch()
    assert (second := disk.now()) != first
    path.unlink()
    assert disk.now() not in (first, second)
