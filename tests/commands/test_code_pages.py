"""Files and terminals that are not UTF-8."""

import os
import subprocess
import sys

import pytest

from gasline.errors import InputError
from gasline.site import load_site
from gasline.tables import Column, TableOptions
from tests.support.commands import invoke
from tests.tables.reading import read_table


@pytest.fixture
def first_site(tmp_path):
    invoke("init", path := tmp_path / "site.toml")
    return path


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("ГРС Київ", "cp1251"), ("Süd, Größe", "cp1252"), ("ГРС Київ", "utf-16-le"), ("ГРС Київ", "utf-32")],
)
def test_a_site_file_is_read_as_tables_are(first_site, caplog, name, encoding):
    first_site.write_bytes(first_site.read_text().replace("My site", name).replace("20 degC", "20 °C").encode(encoding))
    assert load_site(first_site).settings.name == name
    assert (f"is read as {encoding}" in caplog.text) == encoding.startswith("cp")


def test_a_site_file_in_two_encodings_is_refused(first_site):
    first_site.write_bytes("# ГРС Київ\n".encode() + "# 20 °C\n".encode("cp1252") + first_site.read_bytes())
    with pytest.raises(InputError, match="line 2 is not UTF-8"):
        load_site(first_site)


@pytest.mark.parametrize("encoding", ["cp1251", "ascii"])
def test_explain_on_a_terminal_that_lacks_its_signs(first_site, encoding):
    point = ["pressure=4 MPa", "differential_pressure=20 kPa", "temperature=5 degC", "ambient_temperature=-10 degC"]
    command = [sys.executable, "-m", "gasline_cli", "explain", first_site, "--run", "run-1"]
    command += [f"--set={value}" for value in point]
    done = subprocess.run(command, env={**os.environ, "PYTHONIOENCODING": encoding}, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr
    assert b"m3/h" in done.stdout and b"\\u" not in done.stdout


@pytest.mark.parametrize("name", ["钟罩", "钟罩一号", "标准装置", "钟罩式"])
def test_a_name_in_another_encoding_is_never_garbled_without_a_note(tmp_path, name):
    (path := tmp_path / "passes.csv").write_bytes(f"prover,pass\n{name},2\n".encode("gbk"))
    columns = {"prover": Column(None), "pass": Column(None)}
    assert "--encoding" in " ".join(read_table(path, columns)[1])
    rows, notes = read_table(path, columns, TableOptions(encoding="gbk"))
    assert (rows.texts["prover"], notes) == ([name], [])
