"""What the second opinions have learned, as onlookers see it."""

import msgspec

from gasline.bus.checkpoints import read_checkpoint
from gasline.bus.encoding import decode
from gasline.bus.jetstream import Bus


class Learned(msgspec.Struct):
    # The end of the last hour that the rule has had, or 0.
    until: int = 0
    # In the rule's own form. Empty until it has saved once.
    saved: bytes = b""


def opinion_key(rule: str) -> str:
    return f"second-opinion.{rule}"


async def read_learned(bus: Bus, rule: str) -> Learned:
    """It is saved after each hour and each accept, and stays as it was while the rule is off or watches nothing."""
    data = await read_checkpoint(bus, opinion_key(rule))
    return decode(data, Learned) if data else Learned()
