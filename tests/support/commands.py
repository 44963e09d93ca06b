"""A command through its real entry point, but in the test's own process, which saves the start-up."""

import io
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from unittest.mock import patch

from gasline_cli.main import main


@dataclass
class Done:
    status: int
    output: str
    errors: str


def invoke(*arguments):
    output, errors, status = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO(), 0
    with patch("sys.argv", ["gasline", *map(str, arguments)]), redirect_stdout(output), redirect_stderr(errors):
        try:
            main()
        except SystemExit as ending:
            status = ending.code or 0
    output.flush()
    return Done(status, output.buffer.getvalue().decode(), errors.getvalue())
