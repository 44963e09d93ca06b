"""How long a login must wait after wrong passwords."""

_FIRST_WAIT, _LONGEST_WAIT, _FORGIVEN_AFTER = 5.0, 300.0, 3600.0
_MOST_ENTRIES = 10_000
_LONGEST_NAME = 200

_Key = tuple[str | None, str | None]


def _allowances(address: str, name: str) -> dict[_Key, int]:
    # A name alone gets the most, or one careless client would lock its owner out everywhere.
    name = name[:_LONGEST_NAME]
    return {(address, name): 5, (address, None): 20, (None, name): 100}


class Throttle:
    """Past a few failures, each further one doubles the wait."""

    def __init__(self) -> None:
        # How many, and when the last was. The oldest comes first.
        self._failures: dict[_Key, tuple[int, float]] = {}

    def wait(self, address: str, name: str, now: float) -> float:
        until = now
        for key, allowed in _allowances(address, name).items():
            count, last = self._failures.get(key, (0, now))
            if count >= allowed:
                until = max(until, last + min(_FIRST_WAIT * 2 ** min(count - allowed, 16), _LONGEST_WAIT))
        return until - now

    def failed(self, address: str, name: str, now: float) -> None:
        for key in _allowances(address, name):
            count, last = self._failures.pop(key, (0, now))
            self._failures[key] = (count + 1 if now - last < _FORGIVEN_AFTER else 1), now
        while len(self._failures) > _MOST_ENTRIES:
            del self._failures[next(iter(self._failures))]

    def succeeded(self, address: str, name: str) -> None:
        self._failures.pop((address, name), None)
