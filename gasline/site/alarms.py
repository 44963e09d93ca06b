"""`[alarms]`: the settings that hold for the whole site."""

from typing import Annotated, Literal, get_args

from pydantic import AfterValidator

from gasline.site.table import Delay, Duration, Table, nearest

Priority = Literal["low", "medium", "high", "critical"]
PRIORITIES: tuple[Priority, ...] = get_args(Priority)

# Every rule, with its priority at the alarm level. A warning is one step lower.
RULES: dict[str, Priority] = {
    "flow_error": "high",
    "possible_flow_error": "medium",
    "mismetered_volume": "high",
    "input": "high",
    "result_limit": "high",
    "input_limit": "high",
    "signal_limit": "high",
    "signal_failure": "high",
    "calculation": "high",
    "method_range": "low",
    "condensation": "high",
    "cv_difference": "medium",
    "frozen_sensor": "medium",
    "spike_or_step": "low",
    "heater_cycling": "low",
    "parallel_drift": "medium",
    "device_difference": "high",
    "imbalance": "high",
    "level_shift": "high",
    "source_down": "high",
    "service_silent": "critical",
    "bus": "critical",
    "back_pressure": "critical",
    "bus_error": "high",
    "stream_filling": "high",
    "influxdb": "medium",
    "lag": "medium",
    "notifier": "medium",
    "site_file": "medium",
    "late_data": "low",
    "clock": "high",
}


def _known_rule(name: str) -> str:
    if name not in RULES:
        raise ValueError(f'there is no rule "{name}"; the nearest is "{nearest(name, RULES)}"')
    return name


RuleName = Annotated[str, AfterValidator(_known_rule)]


class Alarms(Table):
    priorities: dict[RuleName, Literal["off", "low", "medium", "high", "critical"]] = {}
    input_delay: Delay = 120.0
    # For a source that is down and a service that is silent.
    source_delay: Delay = 60.0
    # For what the services report of themselves, and for every pipeline alarm to clear.
    pipeline_delay: Delay = 20.0
    max_shelve: Duration = 7 * 86400.0

    def priority(self, rule: str) -> Priority | None:
        """None for a rule that is off."""
        chosen = self.priorities.get(rule) or RULES.get(rule, "medium")
        return None if chosen == "off" else chosen
