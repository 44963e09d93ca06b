"""`calculation`: good inputs give no usable flow. `method_range`: a method is used outside its proven range."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gasline.bus.alarms import Level
from gasline.metrology.flags import BAD_FLAGS, Flag
from gasline.quality import reasons
from gasline.wording import FLAG_WORDS
from gasline_alerts.conditions import Condition
from gasline_alerts.findings import Finding
from gasline_alerts.fleet import Fleet, ResultRows
from gasline_alerts.latch import verdicts

_FAILED, _RANGE = ("calculation", ""), ("method_range", "")
_FAILURES = BAD_FLAGS & ~Flag.NOT_GAS_PHASE
# A counter's flags last for one cycle, and condensation has a rule of its own.
_DOUBTS = ~(BAD_FLAGS | Flag.NO_FLOW | Flag.COUNTER_RESET | Flag.COUNTER_GAP)


class Methods:
    def __init__(self, fleet: Fleet) -> None:
        self.watched = dict.fromkeys((_FAILED, _RANGE), np.ones(len(fleet), bool))

    def judge(self, rows: ResultRows) -> Iterator[Condition]:
        failed = rows.flagged(_FAILURES)
        describe = partial(_describe, "There is no usable flow", _FAILURES, rows)
        yield Condition(_FAILED, rows, {"alarm": verdicts(failed, ~failed, failed | rows.usable)}, describe)

        ours = rows.flagged(_DOUBTS & ~Flag.NEAR_CONDENSATION)
        # Natural gas has no margin in kelvin, only the flag.
        outside = ours | (rows.flagged(Flag.NEAR_CONDENSATION) & np.isnan(rows.field("condensation_margin_k")))
        describe = partial(_describe, "", _DOUBTS, rows)
        yield Condition(_RANGE, rows, {"alarm": verdicts(outside, ~outside, rows.usable)}, describe)


def _describe(words: str, flags: Flag, rows: ResultRows, row: int, _: Level) -> Finding:
    found = [FLAG_WORDS[flag] for flag in reasons(int(rows.flags[row]) & flags)]
    message = " ".join(f"{sentence}." for sentence in (*(cause for cause, _ in found), words) if sentence)
    if not (remedy := next((remedy for _, remedy in found if remedy), "")):
        return Finding(message)
    remedy = remedy[0].lower() + remedy[1:].removesuffix(".")
    return Finding(f"{message} Remedy: {remedy}.", remedy=remedy)
