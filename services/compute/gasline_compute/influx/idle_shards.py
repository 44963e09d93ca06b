"""Which writes may be the first into a shard that is new or has been idle.

InfluxDB 1 and 2 set up a shard's cache at its first write. Another write that comes at that moment is confirmed, and
its points are lost. Partitions all write at the same moment, so such a write is sent twice.
"""

from collections.abc import Sequence

# A shard counts as idle after ten minutes without a write.
_TRUSTED_FOR = 120.0


class IdleShards:
    def __init__(self) -> None:
        self._written: dict[int, float] = {}

    def woken_by(self, lines: Sequence[bytes], now: float) -> bool:
        """Take note of a write, and tell whether it went into an hour that we have not written to lately."""
        # A shard holds whole hours. These digits of a line's time count hundreds of seconds.
        hundreds = {line[-20:-12].rpartition(b" ")[2] for line in lines}
        hours = {int(digits) // 36 if digits.isdigit() else -1 for digits in hundreds}
        lately = {hour: moment for hour, moment in self._written.items() if now - moment < _TRUSTED_FOR}
        self._written = lately | dict.fromkeys(hours, now)
        return not hours <= lately.keys()
