"""The STATE messages by which edge nodes know whether their primary host listens."""

import msgspec

from gasline.site.topics import SPARKPLUG


class HostState:
    """Of one connection. Sparkplug 3.0 pairs a birth with its death by one shared timestamp."""

    def __init__(self, host_id: str, version: str, now: int) -> None:
        if version == "2.2":
            self.topic, self.online, self.offline = f"STATE/{host_id}", b"ONLINE", b"OFFLINE"
        else:
            self.topic = f"{SPARKPLUG}/STATE/{host_id}"
            self.online, self.offline = (
                msgspec.json.encode({"online": online, "timestamp": now // 1000}) for online in (True, False)
            )


def says_online(payload: bytes | None) -> bool:
    try:
        return payload == b"ONLINE" or msgspec.json.decode((payload or b"")[:1000], type=dict).get("online") is True
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return False
