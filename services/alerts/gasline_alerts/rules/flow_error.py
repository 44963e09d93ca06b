"""`flow_error` and `possible_flow_error`: the estimated flow error is past its limit, or only its interval is."""

import logging
from collections.abc import Iterator

import numpy as np

from gasline import clock
from gasline.bus.alarms import Level
from gasline.calculation.explanation import Advice, advise
from gasline.calculation.temperature_advice import advice_cost
from gasline_alerts.conditions import Condition, against, figure, graded, limit_at, wary_of_fallbacks
from gasline_alerts.findings import Finding
from gasline_alerts.fleet import Fleet, ResultRows
from gasline_alerts.latch import Verdicts, verdicts

log = logging.getLogger(__name__)

_TOPIC, _POSSIBLE = ("flow_error", ""), ("possible_flow_error", "")
# Working out a remedy takes milliseconds. In a storm, the alarms beyond this allowance get the general one.
# It is counted in `advice_cost`.
_ADVICE_AT_ONCE, _ADVICE_A_SECOND = 30.0, 5.0
_NO_INTERVAL = " with no interval; the full thermowell model gives one"
_GENERAL_NARROWING = "See the run's page for what would narrow the interval."
# Under the full model, a part's name does not tell its cause: the sun, the sky or the air may be behind it.
_GENERAL_FULL = Advice("the weather or a changing gas temperature disturbs the thermometer", "see the run's page")
_GENERAL = {
    "well_error_k": Advice(
        "heat flows along the thermowell between the pipe wall and the sensor",
        "lag the pipe and the well's head, or fit a deeper well",
    ),
    "pipe_error_k": Advice(
        "the gas exchanges heat with the air between the meter and the thermowell",
        "lag the pipe, or move the thermowell closer to the meter",
    ),
    "throttling_error_k": Advice("the gas cools as it expands through the meter", "move the thermowell upstream"),
    "lag_error_k": Advice(
        "the sensor lags behind a changing gas temperature", "steady the heater, or fit a thinner thermowell"
    ),
}


class FlowError:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._absolute = 100 * fleet.limit(lambda limits: limits.flow_error)
        self._share = fleet.limit(lambda limits: limits.flow_error_of_uncertainty)
        self._has_interval = np.array(
            [bool(run.thermowell and run.thermowell.model == "full") for run in fleet.runs], bool
        )
        self.watched = {
            _TOPIC: ~np.isnan(np.fmin(self._absolute, self._share)),
            _POSSIBLE: self._has_interval & (fleet.limit(lambda limits: limits.warn_on_interval) > 0),
        }
        self._allowance, self._advised = _ADVICE_AT_ONCE, 0

    def judge(self, rows: ResultRows) -> Iterator[Condition]:
        error = rows.field("flow_error_pct")
        limit = np.fmin(self._absolute[rows.run], self._share[rows.run] * rows.field("flow_uncertainty_pct"))
        levels = graded(self._fleet, rows.run, np.abs(error), limit, rows.usable & ~np.isnan(limit))

        low, high = rows.field("flow_error_low_pct"), rows.field("flow_error_high_pct")

        def span(row: int) -> str:
            return f"{low[row]:+.2f} to {high[row]:+.2f} %"

        def describe(row: int, level: Level) -> Finding:
            bound, value = limit_at(self._fleet, rows.run[row], limit[row], level), float(error[row])
            reverse = float(rows.results.field("reverse_standard_flow_m3_h")[rows.order[row]])
            flow = reverse if reverse > 0 else float(rows.results.field("standard_flow_m3_h")[rows.order[row]])
            advice = self._advice(rows, row)
            cause, remedy = advice.cause.rstrip("."), advice.remedy.rstrip(".")
            interval = _NO_INTERVAL if np.isnan(low[row]) else f", with a 95 % interval of {span(row)}"
            message = (
                f"The {'reverse ' * (reverse > 0)}flow reads {figure(abs(value))} % "
                f"({figure(abs(flow * value / (100 + value)))} m³/h) too "
                f"{'high' if value > 0 else 'low'}; {against(level, bound, '%')}. This is an estimate{interval}. "
                f"Cause: {cause}. Remedy: {remedy}."
            )
            return Finding(message, value, bound, "%", advice.cause, advice.remedy)

        yield Condition(_TOPIC, rows, wary_of_fallbacks(rows, levels), describe)

        wanted = self.watched[_POSSIBLE][rows.run]
        if not wanted.any():
            return
        far_end = np.where(-low > high, low, high)
        reach, past = np.abs(far_end), np.abs(error) > limit
        back_inside = reach <= limit * (1 - self._fleet.hysteresis[rows.run])
        known = wanted & rows.usable & ~np.isnan(reach + limit)
        # Once the estimate itself is past the limit, `flow_error` takes over.
        possible: dict[Level, Verdicts] = {"warning": verdicts((reach > limit) & ~past, back_inside | past, known)}

        def describe_doubt(row: int, level: Level) -> Finding:
            remedy = self._advice(rows, row).narrowing or _GENERAL_NARROWING
            cause = f"The estimate is {error[row]:+.2f} %, but its 95 % interval is {span(row)}."
            message = f"The flow error may be past its limit of {figure(limit[row])} %. {cause} Remedy: {remedy}"
            return Finding(message, float(far_end[row]), float(limit[row]), "%", cause, remedy)

        yield Condition(_POSSIBLE, rows, wary_of_fallbacks(rows, possible), describe_doubt)

    def _advice(self, rows: ResultRows, row: int) -> Advice:
        time, at, run = int(rows.time.max()), int(rows.order[row]), self._fleet.names[rows.run[row]]
        earned = _ADVICE_A_SECOND * max(0, time - self._advised) / clock.SECOND
        self._allowance, self._advised = min(_ADVICE_AT_ONCE, self._allowance + earned), max(time, self._advised)
        if self._allowance >= (cost := advice_cost(self._fleet.runs[rows.run[row]])):
            self._allowance -= cost
            try:
                if advice := advise(self._fleet.site, run, rows.results.values_of(at), states=rows.results.inputs[at]):
                    return advice
            except Exception:  # The alarm matters more than its advice.
                log.exception("no remedy could be worked out for %s", run)
        if self._has_interval[rows.run[row]]:
            return _GENERAL_FULL
        return _GENERAL[max(_GENERAL, key=lambda part: np.fmax(abs(rows.results.field(part)[at]), 0))]
