"""The file through which the services of one machine find its embedded server."""

import os
from pathlib import Path

import msgspec

from gasline.bus.encoding import FORMAT_VERSION, FormatError
from gasline.errors import GaslineError

_FILE = "bus.json"


class Address(msgspec.Struct, frozen=True):
    port: int
    token: str
    format: int = FORMAT_VERSION

    @property
    def url(self) -> str:
        return f"nats://127.0.0.1:{self.port}"


def read_address(data_dir: Path) -> Address | None:
    path = data_dir / _FILE
    try:
        found = msgspec.json.decode(path.read_bytes(), type=dict)
        if found.get("format", 0) > FORMAT_VERSION:
            raise FormatError(
                f"{data_dir} is in format {found['format']}, from a newer gasline; this one reads up to format "
                f"{FORMAT_VERSION}. Nothing was changed: upgrade gasline"
            )
        return msgspec.convert(found, Address)
    except (FileNotFoundError, msgspec.DecodeError):
        return None
    except OSError as error:
        raise GaslineError(f"{path}: {error.strerror}") from None


def write_private(path: Path, content: bytes) -> None:
    """Replace a file in one step with one that only its owner can read."""
    draft = path.with_suffix(".new")
    with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as file:
        file.write(content)
    draft.replace(path)


def write_address(data_dir: Path, address: Address) -> None:
    write_private(data_dir / _FILE, msgspec.json.encode(address))
