"""Cause and remedy for the runs that are being looked at. Each takes milliseconds, so they are kept for a while."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from gasline import clock
from gasline.bus.results import Results
from gasline.calculation.explanation import Advice, advise
from gasline.calculation.temperature_advice import advice_cost
from gasline.site import Site

log = logging.getLogger(__name__)
# In `advice_cost`. No other request is answered meanwhile.
_NEW_AT_ONCE, _RENEWED_AT_ONCE = 12, 2
# The words quote the error, so they age: by the share that it has moved since, and with time.
_FRESH = (0.01, 30 * clock.SECOND)
_USABLE = (0.2, 120 * clock.SECOND)


@dataclass(frozen=True, slots=True)
class _Kept:
    advice: Advice | None
    time: int
    error: float

    def past(self, bounds: tuple[float, int], error: float, now: int) -> bool:
        return abs(error - self.error) > bounds[0] * max(abs(error), 0.01) or now - self.time > bounds[1]


class Adviser:
    def __init__(self, site: Site, results: Results) -> None:
        self._site, self._results = site, results
        self._kept: dict[int, _Kept] = {}

    def advice(self, places: Iterable[int], now: int) -> dict[int, Advice]:
        """For runs with a current flow error. Of a long list, the first come now and the others with later calls."""
        errors = {place: float(self._results.fields["flow_error_pct"][place]) for place in places}
        for place in errors.keys() & self._kept.keys():
            if self._kept[place].past(_USABLE, errors[place], now):
                del self._kept[place]
        missing = [place for place in errors if place not in self._kept]
        aging = [at for at in errors.keys() & self._kept.keys() if self._kept[at].past(_FRESH, errors[at], now)]
        aging.sort(key=lambda place: self._kept[place].time)
        for place in (*self._first(missing, _NEW_AT_ONCE), *self._first(aging, _RENEWED_AT_ONCE)):
            self._kept[place] = _Kept(self._advise(place), now, errors[place])
        return {place: kept.advice for place in errors if (kept := self._kept.get(place)) and kept.advice}

    def _first(self, places: Iterable[int], allowance: int) -> Iterator[int]:
        for place in places:
            if allowance <= 0:
                return
            allowance -= advice_cost(self._site.run(self._results.runs[place]))
            yield place

    def _advise(self, place: int) -> Advice | None:
        run = self._results.runs[place]
        try:
            return advise(self._site, run, self._results.values_of(place), states=self._results.inputs[place])
        except Exception:
            # One run's odd operating point must not take the whole fleet off the screen.
            log.exception("no advice for run %r", run)
            return None
