"""The site that `gasline run` has accepted, handed to its services through a file without a name.

So the file is read and checked once, all services agree on it, and one that is restarted gets the running site, not an
edit that is unfinished or was refused.
"""

import fcntl
import os
import pickle
import tempfile
from typing import IO

from gasline.site import Site

VARIABLE = "GASLINE_SITE_DESCRIPTOR"


class Snapshot:
    def __init__(self, file: IO[bytes]) -> None:
        self.file = file

    @staticmethod
    def create() -> "Snapshot":
        # In memory where the system can, because the site holds secrets.
        if hasattr(os, "memfd_create"):
            return Snapshot(os.fdopen(os.memfd_create("gasline-site"), "r+b", buffering=0))
        return Snapshot(tempfile.TemporaryFile(buffering=0))

    @staticmethod
    def inherited() -> "Snapshot | None":
        descriptor = os.environ.pop(VARIABLE, None)
        return None if descriptor is None else Snapshot(os.fdopen(int(descriptor), "r+b", buffering=0))

    def accept(self, site: Site) -> None:
        self._write(pickle.dumps(site), None)

    def refuse(self, reason: str) -> None:
        self._write(self._read()[0], reason)

    def load(self) -> tuple[Site, str | None]:
        """The running site, and why the latest edit was refused, if it was."""
        site, refusal = self._read()
        return pickle.loads(site), refusal

    def _write(self, site: bytes, refusal: str | None) -> None:
        content = pickle.dumps((site, refusal))
        fcntl.lockf(self.file, fcntl.LOCK_EX)
        try:
            self.file.truncate(0)
            os.pwrite(self.file.fileno(), content, 0)
        finally:
            fcntl.lockf(self.file, fcntl.LOCK_UN)

    def _read(self) -> tuple[bytes, str | None]:
        fcntl.lockf(self.file, fcntl.LOCK_SH)
        try:
            site, refusal = pickle.loads(os.pread(self.file.fileno(), os.fstat(self.file.fileno()).st_size, 0))
        finally:
            fcntl.lockf(self.file, fcntl.LOCK_UN)
        return site, refusal
