"""Whether a site file, with the files that it includes, is the same as another, without loading it."""

import hashlib
import re
import time
from contextlib import suppress
from pathlib import Path

import tomli

from gasline.encodings import likely_encodings
from gasline.site.document import included_names

_FIRST_TABLE = re.compile(r"^[ \t]*\[", re.MULTILINE)
# A file system's clock is coarse, so a file written this recently can change again without its time changing.
_SETTLED_NS = 3_000_000_000


class Fingerprint:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._known: tuple[object, object, str] = None, [], ""

    def now(self) -> str:
        """Equal for equal contents, on any machine. The files are read only if they have been touched."""
        stamps, patterns, digest = self._known
        if stamps is not None and stamps == self._stamps(self._names(patterns)):
            return digest
        patterns = _patterns(_content(self._path))
        names, hashed = self._names(patterns), hashlib.sha256()
        stamps = self._stamps(names)
        for name in names:
            hashed.update(hashlib.sha256(_content(self._path.parent / name)).digest())
        self._known = stamps, patterns, hashed.hexdigest()
        return hashed.hexdigest()

    def _names(self, patterns: object) -> list[str]:
        return [self._path.name, *(name for _, names in included_names(self._path, patterns) for name in names)]

    def _stamps(self, names: list[str]) -> list[object] | None:
        """None where they cannot be relied on."""
        try:
            found = [(self._path.parent / name).stat() for name in names]
        except OSError:
            return None
        if any(time.time_ns() - one.st_ctime_ns < _SETTLED_NS for one in found):
            return None
        return [names, *((one.st_ino, one.st_size, one.st_mtime_ns, one.st_ctime_ns) for one in found)]


def _content(path: Path) -> bytes:
    with suppress(OSError):
        if path.is_file():
            return path.read_bytes()
    return b""


def _patterns(content: bytes) -> object:
    """`include` stands before the first table, so the thousands of runs after it need not be parsed."""
    text = content.decode(likely_encodings(content)[0], "replace").replace("\r\n", "\n").replace("\r", "\n")
    for part in (_FIRST_TABLE.split(text, maxsplit=1)[0], text):
        with suppress(tomli.TOMLDecodeError, RecursionError):
            return tomli.loads(part).get("include", [])
    return []
