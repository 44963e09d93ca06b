"""Noticing that a short path fits more than one series or writer, whose values would otherwise be mixed."""

from gasline_ingest.mqtt.formats.item import UNCERTAIN, Item, Unusable

_REMEMBERED = 64


class Origins:
    """One for each topic.

    A new origin may be the same device under a new name, so its first value is only uncertain. Two origins in one
    message, or the return of an earlier one, prove the path ambiguous for good.
    """

    def __init__(self, advice: str) -> None:
        self._unusable = Unusable(advice)
        self._seen: dict[str, list[int]] = {}
        self._ambiguous: set[str] = set()

    def screen(self, found: list[tuple[Item, int]]) -> list[Item]:
        """Takes the items of one message, each with a hash of its origin."""
        here: dict[str, int] = {}
        changed = set()
        for (path, *_), origin in found:
            seen = self._seen.setdefault(path, [origin])
            if here.setdefault(path, origin) != origin or (origin != seen[-1] and origin in seen):
                self._ambiguous.add(path)
            elif origin != seen[-1]:
                self._seen[path] = [*seen[-_REMEMBERED:], origin]
                changed.add(path)
        return [
            (
                path,
                self._unusable if path in self._ambiguous else value,
                time,
                max(state, UNCERTAIN * (path in changed)),
            )
            for (path, value, time, state), _ in found
        ]
