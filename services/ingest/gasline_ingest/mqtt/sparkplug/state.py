"""The STATE messages by which edge nodes know whether their primary host listens."""

import msgspec

from gasline.site.topics import SPARKPLUG


class HostState:
    """Of one connection. Sparkplug 3.0 pairs a birth with its will by one shared timestamp."""

    def __init__(self, host_id: str, version: str, now: int) -> None:
        self._version, self._connected = version, now
        if version == "2.2":
            self.topic, self.online, self.offline = f"STATE/{host_id}", b"ONLINE", b"OFFLINE"
        else:
            self.topic = f"{SPARKPLUG}/STATE/{host_id}"
            self.online, self.offline = (
                msgspec.json.encode({"online": online, "timestamp": now // 1000}) for online in (True, False)
            )

    def farewell(self, now: int) -> bytes:
        """A death that the host publishes itself has the time of leaving. Nodes ignore one that predates the birth."""
        if self._version == "2.2":
            return self.offline
        return msgspec.json.encode({"online": False, "timestamp": max(now, self._connected) // 1000})


def says_online(payload: bytes | None) -> bool:
    try:
        return payload == b"ONLINE" or msgspec.json.decode((payload or b"")[:1000], type=dict).get("online") is True
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return False
