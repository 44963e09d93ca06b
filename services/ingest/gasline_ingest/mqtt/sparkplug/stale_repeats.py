"""Values that were repeated for a node that had in fact already gone.

A broker notices a broken link only after its keep-alive. When the node's stored changes from that stretch arrive, each
must also replace the repeats that follow it, or those would bring the old value back.
"""

from collections import deque

from gasline.clock import HOUR
from gasline_ingest.repeat_values import repeat_times

_KEPT = 4


class StaleRepeats:
    def __init__(self) -> None:
        # From the last word to the last proof, the time of the death, and the change that each stamp now carries.
        self._stretches: deque[tuple[int, int, int, dict[tuple[int, int], int]]] = deque(maxlen=_KEPT)

    def add(self, heard: int, proven: int, death: int = 0) -> None:
        if proven > heard or death:
            self._stretches.append((max(heard, proven - HOUR), proven, death, {}))

    def replaced_by(self, channel: int, time: int, period: int) -> list[int]:
        """The stamps at which a historical change must be put as well, in whatever order changes come."""
        found = []
        for heard, proven, death, carried in self._stretches:
            # A change from before the last word may since have been overtaken by a live one.
            if time > heard:
                for stamp in (*repeat_times(time, proven, period), death):
                    if stamp > time >= carried.get((channel, stamp), 0):
                        carried[channel, stamp] = time
                        found.append(stamp)
        return found
