"""A process's own site file: reading it, reading it again on request, and how that went."""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from pathlib import Path

from msgspec.structs import replace

from gasline.bus.health import SiteFileHealth
from gasline.bus.jetstream import Bus
from gasline.bus.questions import RELOAD, answering
from gasline.errors import InputError
from gasline.site import Site, load_site
from gasline.site.fingerprint import Fingerprint
from gasline.site.reloading import reload_site

# So many `gasline reload` commands can wait at once.
_KEPT_REQUESTS = 8


class SiteFile:
    def __init__(self, path: Path) -> None:
        self._path, self._fingerprint = path, Fingerprint(path)
        self._requests: deque[str] = deque(maxlen=_KEPT_REQUESTS)
        self.health = SiteFileHealth()

    def load(self) -> Site:
        """Raises InputError."""
        return self._read(lambda: load_site(self._path, live=True))

    async def reload(self, running: Site) -> Site | None:
        """None if the file is refused."""
        # A request that comes during the reading may be for a later edit.
        requests = tuple(self._requests)
        try:
            return await asyncio.to_thread(self._read, lambda: reload_site(self._path, running))
        except InputError:
            return None
        finally:
            self.health = replace(self.health, requests=requests)

    def taking_requests(self, bus: Bus, reloads: asyncio.Event) -> AbstractAsyncContextManager[None]:
        """`gasline reload` then does what SIGHUP does. It repeats its request until it has an answer."""

        def note(request: str) -> None:
            if request not in self._requests:
                self._requests.append(request)
                reloads.set()

        return answering(bus, RELOAD, str, note)

    def _read(self, load: Callable[[], Site]) -> Site:
        """Again if the file changes meanwhile, or its fingerprint could be that of another content."""
        while True:
            read = self._fingerprint.now()
            try:
                site = load()
            except InputError as error:
                if read == self._fingerprint.now():
                    self.health = replace(self.health, refused=read, refusal=str(error))
                    raise
            else:
                if read == self._fingerprint.now():
                    self.health = SiteFileHealth(in_force=read)
                    return site
