"""The rule `imbalance`: one alarm for each balance. The tests themselves are in `gasline.balances.watch`."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from gasline import clock
from gasline.adjustments.record_table import RecordTable
from gasline.balances.hours import Balances, Layout, RunHour
from gasline.balances.offset import Terms
from gasline.balances.watch import JudgedHour, Watch, Watches, membership
from gasline.bus.alarms import Level
from gasline.bus.encoding import decode, encode
from gasline.bus.records import Records
from gasline.periods import Period
from gasline.site import Site
from gasline_alerts.findings import AlarmChange, Finding, identifier
from gasline_alerts.second_opinions import left_out
from gasline_alerts.second_opinions.imbalance.wording import finding, not_judged

_RULE = "imbalance"


class Imbalance:
    def __init__(self, site: Site, saved: bytes) -> None:
        self._site, self._layout = site, Layout(site.balances)
        self._terms = Terms(self._layout)
        self._watches = {name: Watch(membership(site, name)) for name in site.balances}
        self._unlearned = set(site.balances)
        self._until: int | None = None
        self._conversion = np.full(len(self._layout.runs), np.nan)
        self.adopt(saved, site.balances)

    def watched(self) -> Mapping[str, Collection[str]]:
        return {name: table.runs for name, table in self._site.balances.items()}

    def unlearned(self) -> set[str]:
        return set(self._unlearned)

    def adopt(self, saved: bytes, subjects: Collection[str]) -> None:
        if not saved:
            return
        known = decode(saved, Watches)
        self._until = known.until
        for name in self._watches.keys() & set(subjects):
            if watch := known.of(self._site, name):
                self._watches[name] = watch
                self._unlearned.discard(name)
                for run in self._site.balances[name].runs:
                    self._conversion[self._layout.numbers[run]] = known.conversions.get(run, np.nan)

    def saved(self) -> bytes:
        pairs = zip(self._layout.runs, self._conversion.tolist(), strict=True)
        conversions = {run: factor for run, factor in pairs if not math.isnan(factor)}
        return encode(Watches(self._until, conversions, self._watches))

    def standing(self) -> set[str]:
        return {self._alarm(name) for name, watch in self._watches.items() if _stands(watch)}

    def take(self, hour: Records) -> list[AlarmChange]:
        if not self._watches:
            return []
        layout = self._layout
        skipped = 0 if self._until is None else math.ceil((hour.start - self._until) / clock.HOUR)
        before = self._conversion if hour.start == self._until else np.full(len(layout.runs), np.nan)
        balances = Balances(
            layout, RunHour(layout, Period("hourly", hour.start, hour.end), RecordTable.of(hour)), before
        )
        self._until, self._conversion = hour.end, balances.conversion.copy()
        earlier = np.array([self._watches[name].left_out for name in layout.names])
        # A run without a record is new, or all stood still. Neither is a fault of this balance.
        unjudged = np.where(balances.recorded, left_out.noted(earlier, ~balances.judged), earlier).tolist()
        changes = []
        for number, (name, judged) in enumerate(zip(layout.names, self._judged(balances), strict=True)):
            watch = self._watches[name]
            stood, stood_for_a_test = _stands(watch), watch.verdict is not None
            watch.left_out = unjudged[number]
            if missed := max(skipped, 0) + (judged is None):
                watch.pass_over(missed)
            if judged:
                watch.take(judged)
            if verdict := watch.verdict:
                if judged:
                    found = finding(verdict, watch, balances, number)
                    changes.append(self._change(name, hour.end, verdict.level, found))
            elif left_out.too_many(watch.left_out):
                if not judged or stood_for_a_test:
                    changes.append(self._change(name, hour.end, "warning", not_judged(balances, number)))
            elif stood:
                changes.append(self._change(name, hour.end))
        return changes

    def accept(self, alarm: str, time: int) -> list[AlarmChange]:
        for name, watch in self._watches.items():
            if watch.verdict and self._alarm(name) == alarm:
                self._watches[name] = watch.after_accepting(time)
                return [self._change(name, time)]
        return []

    def _judged(self, balances: Balances) -> list[JudgedHour | None]:
        start = balances.period.start
        local = clock.to_datetime(start, self._site.settings.calendar.zone)
        terms = self._terms.of(balances, local.hour + local.minute / 60)
        throughput = np.maximum(balances.inflow, balances.outflow)
        figures = np.array([throughput, balances.imbalance, balances.limit, balances.meters_limit])
        rows = zip(balances.judged.tolist(), figures.T.tolist(), terms, strict=True)
        return [JudgedHour(start, own_terms, *own) if is_judged else None for is_judged, own, own_terms in rows]

    def _alarm(self, name: str) -> str:
        """With other runs it is another alarm, which an earlier accept must not end when it learns anew."""
        return identifier(_RULE, "", name, self._watches[name].membership)

    def _change(self, name: str, time: int, level: Level | None = None, found: Finding | None = None) -> AlarmChange:
        runs = self._site.balances[name].members
        return AlarmChange(
            alarm=self._alarm(name),
            rule=_RULE,
            time=time,
            level=level,
            finding=found or Finding(""),
            subject=name,
            runs=runs,
            stations=tuple(sorted({self._site.runs[run].station for run in runs})),
        )


def _stands(watch: Watch) -> bool:
    return bool(watch.verdict or left_out.too_many(watch.left_out))
