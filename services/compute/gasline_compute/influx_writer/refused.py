"""The file in which lines that the server refused are kept for the operator."""

from collections.abc import Sequence
from pathlib import Path

from gasline import __version__, clock
from gasline_compute.influx_writer.writer import RefusedLines

_FILE = "influxdb-refused.txt"
_MOST_BYTES = 10_000_000


def set_aside(data_dir: Path, refusals: Sequence[RefusedLines]) -> str:
    """Append the lines, each group under a comment with the reason, and say where they are.

    A full file takes the place of the one before it.
    """
    path = data_dir / _FILE
    try:
        data_dir.mkdir(parents=True, exist_ok=True)
        if path.exists() and path.stat().st_size >= _MOST_BYTES:
            path.replace(path.with_suffix(".old.txt"))
        with path.open("ab") as file:
            for refusal in refusals:
                heading = f"# {clock.iso(clock.now())} gasline {__version__}: {refusal.reason}\n"
                file.write(heading.encode(errors="replace") + b"".join(refusal.lines))
    except OSError as error:
        return f"they could not be kept in {path}: {error.strerror}"
    return f"they are kept in {path}"
