"""Cause and remedy for the runs that are being looked at. Each takes milliseconds, so they are kept for a while."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass

from gasline import clock
from gasline.bus.results import Results
from gasline.calculation.explanation import Advice, advise
from gasline.site import Site

log = logging.getLogger(__name__)
_RENEW_AFTER = 30 * clock.SECOND
_NEW_AT_ONCE = 12
# The words quote the error. They are renewed once it has moved by the first share, and withheld past the second.
_DRIFTED, _OUTDATED = 0.02, 0.2


@dataclass(frozen=True, slots=True)
class _Kept:
    advice: Advice | None
    time: int
    error: float

    def drift(self, error: float) -> float:
        return abs(error - self.error) / max(abs(error), 0.01)


class Adviser:
    def __init__(self, site: Site, results: Results) -> None:
        self._site, self._results = site, results
        self._kept: dict[int, _Kept] = {}

    def advice(self, places: Iterable[int], now: int) -> dict[int, Advice]:
        """For runs with a current flow error. Of a long list, the first come now and the others with later calls."""
        errors = {place: float(self._results.fields["flow_error_pct"][place]) for place in places}
        missing = [place for place in errors if self._past(place, errors[place], now, _OUTDATED, 4 * _RENEW_AFTER)]
        aging = [place for place in errors if self._past(place, errors[place], now, _DRIFTED, _RENEW_AFTER)]
        for place in list(dict.fromkeys(missing + aging))[:_NEW_AT_ONCE]:
            self._kept[place] = _Kept(self._advise(place), now, errors[place])
        usable = (place for place in errors if not self._past(place, errors[place], now, _OUTDATED, 4 * _RENEW_AFTER))
        return {place: advice for place in usable if (advice := self._kept[place].advice)}

    def _past(self, place: int, error: float, now: int, drift: float, age: int) -> bool:
        kept = self._kept.get(place)
        return kept is None or kept.drift(error) > drift or now - kept.time > age

    def _advise(self, place: int) -> Advice | None:
        run = self._results.runs[place]
        try:
            return advise(self._site, run, self._results.values_of(place))
        except Exception:
            # One run's odd operating point must not take the whole fleet off the screen.
            log.exception("no advice for run %r", run)
            return None
