"""Damaged and oversized files, read in a process of their own under a cap on memory."""

import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")


def capped(*arguments):
    command = [sys.executable, "-m", "tests.tables.fuzzer", *map(str, arguments)]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return dict(line.split(": ", 1) for line in done.stdout.splitlines())


def test_damaged_files_give_rows_or_an_input_error(tmp_path):
    outcomes = capped(tmp_path, 1, 500)
    assert int(outcomes["read"]) > 100 and int(outcomes["refused"]) > 100


def test_oversized_files_are_read_or_refused_with_the_limit(tmp_path):
    outcomes = capped(tmp_path)
    for name, words in {
        "a header of commas": "line 1 has more than 16,384 cells",
        "a late line of commas": "line 202 is longer than 1,000,000 characters",
        "a row of many quoted lines": "is longer than 1,000,000 characters",
        "short rows under a wide header": "5001 rows",
        "long cells": "3 rows",
        "a huge cell": "more than 20 MB",
        "a huge shared text": "more than 20 MB",
        "a row of countless cells": "400,000 XML tags",
        "countless styles": "400,000 XML tags",
        "a far row": "more than 1,048,576 rows",
    }.items():
        assert words in outcomes.pop(name), name
    assert not outcomes
