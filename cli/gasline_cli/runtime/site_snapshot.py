"""The site that `gasline run` has accepted, handed to its services through a file without a name.

So the file is read and checked once, all services agree on it, and one that is restarted gets the running site, not an
edit that is unfinished or was refused.
"""

import fcntl
import os
import pickle
import tempfile
from typing import IO

from gasline.bus.health import SiteFileHealth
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

    def load(self) -> tuple[Site, SiteFileHealth]:
        """The running site, and how the latest reading of the file went."""
        site, health = self._read()
        return pickle.loads(site), health

    def save(self, site: Site | None, health: SiteFileHealth) -> None:
        """Without a site, as after a refusal, the running one stays."""
        content = pickle.dumps((self._read()[0] if site is None else pickle.dumps(site), health))
        fcntl.lockf(self.file, fcntl.LOCK_EX)
        try:
            self.file.truncate(0)
            os.pwrite(self.file.fileno(), content, 0)
        finally:
            fcntl.lockf(self.file, fcntl.LOCK_UN)

    def _read(self) -> tuple[bytes, SiteFileHealth]:
        fcntl.lockf(self.file, fcntl.LOCK_SH)
        try:
            site, health = pickle.loads(os.pread(self.file.fileno(), os.fstat(self.file.fileno()).st_size, 0))
        finally:
            fcntl.lockf(self.file, fcntl.LOCK_UN)
        return site, health
