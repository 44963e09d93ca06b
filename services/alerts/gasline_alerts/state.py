"""All that the service decides, without any I/O: the rules, the alarm list and the outboxes, saved as one."""

from collections.abc import Iterable
from dataclasses import replace

import msgspec

from gasline import clock
from gasline.bus.alarms import Action
from gasline.bus.encoding import decode, encode
from gasline.bus.health import Health
from gasline.bus.records import Records
from gasline.bus.results import Results
from gasline.bus.signals import LatestSignals, SignalReadings
from gasline.site import Site
from gasline_alerts.alarm_list import AlarmList, Case
from gasline_alerts.evaluator import Evaluator, EvaluatorState
from gasline_alerts.findings import AlarmChange
from gasline_alerts.outbox import Outbox
from gasline_alerts.pipeline import Pipeline, Trouble
from gasline_alerts.second_opinions import SECOND_OPINIONS
from gasline_alerts.station_signals import SignalsState, StationSignals

# Results are the present if they are no older than this, beyond the time that a cycle takes to close.
_PRESENT = 5 * clock.SECOND
# A backlog that has not shrunk in this time is not going to end, so its alarms wait no longer.
_STALLED = 15 * clock.SECOND
# Results further ahead than this were closed by a clock that was wrong.
_FUTURE = 300 * clock.SECOND


class _Saved(msgspec.Struct):
    results_position: int = 0
    actions_position: int = 0
    watched: EvaluatorState = msgspec.field(default_factory=EvaluatorState)
    troubles: list[Trouble] = []
    alarm_list: AlarmList = msgspec.field(default_factory=AlarmList, name="book")
    outboxes: dict[str, Outbox] = {}
    signals: SignalsState = msgspec.field(default_factory=SignalsState)


class AlertState:
    def __init__(self, site: Site, saved: bytes = b"", learned: bytes = b"", *, now: int) -> None:
        stored = decode(saved, _Saved) if saved else _Saved()
        self.results_position, self.actions_position = stored.results_position, stored.actions_position
        self.alarm_list, self.outboxes = stored.alarm_list, stored.outboxes
        for outbox in self.outboxes.values():
            outbox.recall()
        # Counts the changes of the outboxes.
        self._posted = 0
        # By run whose news is held back: when its lag was last measured, and that lag.
        self._lags: dict[str, tuple[int, int]] = {}
        self.signals = StationSignals(site, stored.signals)
        self._set_up(site, stored.watched, learned, stored.troubles, now)

    def change_site(self, site: Site, now: int) -> None:
        self.signals = StationSignals(site, self.signals.saved())
        self._set_up(site, self.evaluator.saved(), self.evaluator.learned(), self._pipeline.saved(), now)

    def _set_up(self, site: Site, watched: EvaluatorState, learned: bytes, troubles: list[Trouble], now: int) -> None:
        self._site, self.evaluator, self._pipeline = site, Evaluator(site, watched, learned), Pipeline(site, troubles)
        self.outboxes = {name: self.outboxes.get(name) or Outbox() for name in site.notify}
        self.evaluator.excuse(self._pipeline.sources_in_trouble())
        standing = self.evaluator.standing() | self._pipeline.standing() | self.signals.standing()
        self.alarm_list.retire(standing, now, lambda rule: rule not in SECOND_OPINIONS)
        for change in self._pipeline.extents(now):
            self.alarm_list.regroup(change)
        self.alarm_list.offer_again()

    @property
    def site(self) -> Site:
        return self._site

    @property
    def version(self) -> int:
        """Rises with every change that must not wait long to be saved."""
        return self.alarm_list.version + self._posted

    def saved(self) -> bytes:
        positions = self.results_position, self.actions_position
        state = _Saved(*positions, self.evaluator.saved(), self._pipeline.saved(), self.alarm_list, self.outboxes)
        state.signals = self.signals.saved()
        return encode(state, compress=True)

    def take_results(self, results: Results) -> None:
        now = clock.now()
        self.evaluator.forget_future(now, _FUTURE)
        if results.closed > now + _FUTURE:
            # Compute has run ahead, so the present reaches us only as revisions of cycles that it has closed.
            present = now + clock.microseconds(self._site.settings.cycle)
            results = replace(results[results.time <= present], revised=False)
        self._apply(self.evaluator.take(results))

    def take_day(self, day: Records) -> None:
        self._apply(self.evaluator.take_day(day))

    def take_signals(self, batch: SignalReadings) -> None:
        self._apply(self.signals.take(batch))

    def judge_signals(self, now: int, latest: LatestSignals | None = None) -> None:
        """All readings that the bus had at `now` have been taken. `latest` is no newer than that."""
        if latest:
            self._apply(self.signals.take_missed(latest))
        self._apply(self.signals.tick(now, self._pipeline.sources_in_trouble()))

    def take_health(self, own: Health, others: list[Health], now: int, elapsed: float) -> None:
        self._apply(self._pipeline.take(own, others, now, elapsed))
        self.evaluator.excuse(self._pipeline.sources_in_trouble())

    def take_opinion(self, changes: list[AlarmChange]) -> None:
        """The second opinions keep their own state, and save it first."""
        self._apply(changes)

    def take_action(self, action: Action, time: int) -> None:
        self.alarm_list.act(action, time, self._site.alarms)

    def delivered(self, notifier: str, cases: Iterable[Case]) -> None:
        for case in cases:
            if notifier in self.outboxes:
                self.outboxes[notifier].delivered(case)
        self._posted += 1

    def post(self, now: int) -> None:
        """Hand the news to the outboxes, but for that of runs whose backlog is still being worked off."""
        witnesses = {case.witness for case in self.alarm_list.news.values() if case.witness is not None}
        self._lags = {run: lag for run in witnesses if (lag := self._catching_up(run, now))}
        for case in [case for case in self.alarm_list.news.values() if case.witness not in self._lags]:
            del self.alarm_list.news[case.alarm.id]
            for name, outbox in self.outboxes.items():
                self._posted += outbox.offer(case, name, self._site.notify[name])

    def _catching_up(self, run: str, now: int) -> tuple[int, int] | None:
        settings, lag = self._site.settings, now - self.evaluator.seen(run)
        if lag <= _PRESENT + clock.microseconds(settings.cycle + settings.max_wait):
            return None
        measured, earlier = self._lags.get(run, (now, lag))
        if now - measured < _STALLED:
            return measured, earlier
        return (now, lag) if lag < earlier - clock.SECOND else None

    def _apply(self, changes: list[AlarmChange]) -> None:
        for change in changes:
            self.alarm_list.apply(change, self._site.alarms)
