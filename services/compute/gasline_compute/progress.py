"""How far a partition's worker has come, for trimming its streams and for the service's health."""

from dataclasses import dataclass


@dataclass(slots=True)
class Progress:
    # Stream positions: the readings that the checkpoint covers, and the last results.
    consumed: int = 0
    published: int = 0
    # When the next cycle must be computed at the latest, or 0 before the start.
    due: int = 0
    # The last cycle that is computed.
    closed: int = 0
    computed: int = 0
    revised: int = 0
    # Late readings that wait, and why some have lately not been counted.
    late: int = 0
    too_late: str | None = None
