"""What `gasline browse` asks of a protocol, and where the answer goes."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, slots=True)
class ListingRequest:
    """The command's options. `name` and `data_dir` come from a site file, and are None for a bare address."""

    name: str | None
    data_dir: Path | None
    match: str
    limit: int
    wait: float
    topics: tuple[str, ...]
    # For Modbus: the addresses to read, such as "100-139", and whose they are.
    registers: str | None = None
    device: int | None = None
    table: str | None = None
    dialect: str | None = None


def print_lines(lines: Iterable[str]) -> None:
    """Lines to paste go to standard output, and nothing else does."""
    for line in lines:
        print(line)


def tell(message: str) -> None:
    sys.stdout.flush()
    print(message, file=sys.stderr)
