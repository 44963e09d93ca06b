"""The wheel holds everything, and needs nothing that it does not declare."""

import os
import re
import subprocess
import sys
import urllib.request
import zipfile

import pytest

from tests.support.pipeline import get_json
from tests.support.servers import ROOT, Process
from tests.support.waiting import wait_for


@pytest.mark.timeout(600)
def test_the_demo_runs_from_the_wheel_in_a_clean_environment(tmp_path):
    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout + done.stderr

    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    [wheel] = tmp_path.glob("*.whl")
    folders = [ROOT / "gasline", ROOT / "cli/gasline_cli", *ROOT.glob("services/*/gasline_*")]
    files = {path.relative_to(top.parent) for top in folders for path in top.rglob("*.*")}
    # Other test processes write there meanwhile, under temporary names too.
    assert {str(path) for path in files if "__pycache__" not in path.parts} <= set(zipfile.ZipFile(wheel).namelist())

    run(sys.executable, "-m", "venv", "--without-pip", "clean")
    locked = ("--constraint", ROOT / "requirements.txt")
    run(sys.executable, "-m", "pip", "--python", "clean/bin/python", "install", "--no-compile", *locked, wheel)

    # Neither InfluxDB nor a nats-server is on this PATH.
    command = [tmp_path / "clean/bin/gasline", "demo", "--port", "0"]
    with Process(command, tmp_path / "demo.txt", {"PATH": os.devnull, "PYTHONPATH": ""}) as demo:
        address = wait_for(lambda: re.search(r"Console: +(\S+)", demo.output()), "the address")[1]

        def flows():
            runs = (get_json(f"{address}/api/runs") or {}).get("runs")
            return runs and all("standard_flow_m3_h" in run for run in runs)

        wait_for(flows, "every run's flow", deadline=200)
        with urllib.request.urlopen(address) as page:
            assert b"<script" in page.read()
        assert demo.stop() == 0
    assert "influxd (InfluxDB 1.x) is not on PATH" in demo.output()
