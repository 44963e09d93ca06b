"""Rules, inputs, fields and flags in a dispatcher's words, for messages, notifications and the page."""

import re
from functools import lru_cache

from gasline.fields import FIELD_UNITS, RESULT_FIELDS
from gasline.inputs import INPUT_GROUPS

RULE_TITLES = {
    "flow_error": "Flow error",
    "possible_flow_error": "Possible flow error",
    "mismetered_volume": "Mis-metered volume",
    "input": "No usable reading",
    "result_limit": "Result past its limit",
    "input_limit": "Reading past its limit",
    "signal_limit": "Signal past its limit",
    "signal_failure": "Signal failed",
    "calculation": "No usable flow",
    "method_range": "Result in doubt",
    "condensation": "Condensation",
    "cv_difference": "Calorific values disagree",
    "frozen_sensor": "Frozen sensor",
    "spike_or_step": "Sudden jump",
    "heater_cycling": "Heater cycling",
    "parallel_drift": "Parallel runs drift apart",
    "device_difference": "Flow computer disagrees",
    "imbalance": "Gas does not balance",
    "level_shift": "Flow at a new level",
    "source_down": "Source down",
    "service_silent": "Service not running",
    "bus": "Message bus lost",
    "back_pressure": "Storage full",
    "bus_error": "Message bus fault",
    "stream_filling": "Storage nearly full",
    "influxdb": "History not stored",
    "lag": "Results are late",
    "notifier": "Notifications not delivered",
    "site_file": "Site file",
    "late_data": "Readings came too late",
    "clock": "Wrong clock",
}

# Only those whose name does not say it.
_INPUTS = {
    "ambient_temperature": "air temperature",
    "composition": "gas analysis",
    "gross_cv": "gross calorific value",
    "actual_flow": "flow at line conditions",
    "low_differential_pressure": "low cell's differential pressure",
    "wall_temperature": "pipe wall temperature",
    "wire_current": "heated wire's current",
    "wire_resistance": "heated wire's resistance",
    "device_standard_flow": "flow computer's flow",
    "device_standard_counter": "flow computer's counter",
    "n_butane": "n-butane",
    "n_pentane": "n-pentane",
}
_FIELDS = {
    "temperature_c": "gas temperature",
    "ambient_temperature_c": "air temperature",
    "z": "compressibility factor",
    "reynolds": "Reynolds number",
    "standard_flow_m3_h": "flow",
    "reverse_standard_flow_m3_h": "reverse flow",
    "gross_cv_mj_m3": "gross calorific value",
    "net_cv_mj_m3": "net calorific value",
    "wobbe_mj_m3": "Wobbe index",
    "heat_transfer_w_m2k": "heat transfer of the wire",
    "estimated_net_cv_mj_m3": "estimated net calorific value",
    "estimated_net_cv_interval_mj_m3": "interval of the estimated calorific value",
    "temperature_error_k": "estimated temperature error",
    "well_error_k": "estimated temperature error from the thermowell",
    "pipe_error_k": "estimated temperature error from the pipe",
    "throttling_error_k": "estimated temperature error from throttling",
    "lag_error_k": "estimated temperature error from the sensor's lag",
    "corrected_temperature_c": "estimated gas temperature",
    "corrected_standard_flow_m3_h": "estimated true flow",
    "flow_error_pct": "estimated flow error",
    "flow_error_low_pct": "lower end of the flow error's interval",
    "flow_error_high_pct": "upper end of the flow error's interval",
    "condensation_margin_k": "margin to condensing",
}

_CALL_ENGINEER = "Have the metering engineer check the method's range for this run."
# By flag: what is wrong, and what to do.
FLAG_WORDS = {
    "calculation_failed": ("The flow cannot be computed", "Check the inputs and the meter's data."),
    "impossible_input": ("An input has an impossible value", "Check the transmitters and their units."),
    "equation_failed": ("The gas properties cannot be computed", "Check pressure, temperature and the analysis."),
    "composition_sum": ("The analysis does not add up to 100 %", "Check the chromatograph."),
    "not_gas_phase": (
        "The fluid is not a gas at this pressure and temperature",
        "Lower the pressure or heat the line.",
    ),
    "nozzle_not_choked": ("The critical nozzle is not choked", "Lower the pressure behind the nozzle."),
    "equation_range": ("Pressure or temperature is outside the equation's range", _CALL_ENGINEER),
    "composition_range": ("The composition is outside the equation's range", _CALL_ENGINEER),
    "near_condensation": ("The gas is close to condensing", "Lower the pressure or heat the line."),
    "not_dense_phase": ("The carbon dioxide is boiling or has turned to gas", "Raise the pressure or cool the line."),
    "near_boiling": ("The carbon dioxide is close to boiling", "Raise the pressure or cool the line."),
    "dense_phase": ("The fluid is in its dense phase", _CALL_ENGINEER),
    "geometry_range": ("The meter's size is outside the standard's range", _CALL_ENGINEER),
    "reynolds_range": ("The Reynolds number is outside the meter's range", "Move the flow to a run that suits it."),
    "pressure_ratio_range": (
        "The differential pressure is too large for the line pressure",
        "Share the flow with another run.",
    ),
    "reverse_flow": ("The gas flows backwards", "Check the valves and the transmitter's zero."),
    "over_span": ("The flow is above the meter's span", "Share the flow with another run."),
    "calibration_range": ("The flow is outside the meter's calibration", "Move the flow to a run that suits it."),
    "cell_mismatch": ("The two differential pressure cells disagree", "Check both cells' valves and zeros."),
    "density_mismatch": (
        "The densitometer disagrees with the computed density",
        "Check the densitometer and the analysis.",
    ),
    "cv_mismatch": (
        "The measured calorific value disagrees with the analysis",
        "Check the calorimeter and the analysis.",
    ),
    "wrong_phase": ("The fluid in the mass meter may be part liquid and part gas", "Check pressure and temperature."),
    "humidity_range": ("The humidity is outside the method's range", "Check the hygrometer."),
    "counter_reset": ("The counter was reset, or gave a wrong reading", "Check the counter's reading."),
    "counter_gap": ("The counter was not read for a while", "Check the counter's connection."),
    "hot_wire_range": ("The heated wire is outside its calibration", _CALL_ENGINEER),
    "hot_wire_unusable": ("The heated wire gives no usable signal", "Check the probe."),
    "trickle_flow": ("The flow is too small to estimate the temperature error", ""),
    "no_flow": ("No flow", ""),
}


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def input_words(name: str) -> str:
    """As it stands within a sentence."""
    return _INPUTS.get(name, name.replace("_", " "))


def field_words(name: str) -> str:
    """A result field as it stands within a sentence, without its unit."""
    ending = next((ending for ending in FIELD_UNITS if name in RESULT_FIELDS and name.endswith(ending)), "")
    return _FIELDS.get(name, name.removesuffix(ending).replace("_", " "))


def stream_words(text: str) -> str:
    """The text with "the readings stream" for GASLINE_READINGS, and so on."""
    names = "STATE|READINGS|RESULTS|HISTORY|TOTALS|RECORDS|EVENTS|ALARMS|ACTIONS|SIGNALS"
    return re.sub(
        rf"(?:\b[Tt]he )?(?:stream )?\bGASLINE_({names})\b", lambda found: f"the {found[1].lower()} stream", text
    )


@lru_cache(maxsize=4096)
def alarm_title(rule: str, subject: str = "") -> str:
    """Such as "Pressure too low" or "Source down: field". Names that the user gave to things stay as they are."""
    title = RULE_TITLES.get(rule, capital(rule.replace("_", " ")))
    if not subject:
        return title
    if rule in ("result_limit", "input_limit", "signal_limit"):
        words = {"result_limit": field_words, "input_limit": input_words}.get(rule, lambda name: name.replace("_", " "))
        name, _, side = subject.rpartition(" ")
        if name and side in ("low", "high"):
            return capital(f"{words(name)} too {side}")
        return f"{title}: {words(subject)}"
    if rule in ("frozen_sensor", "spike_or_step") or (rule == "input" and subject in INPUT_GROUPS):
        return f"{title}: {input_words(subject)}"
    if rule == "signal_failure":
        return f"{title}: {subject.replace('_', ' ')}"
    return f"{title}: {stream_words(subject)}"
