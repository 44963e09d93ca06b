"""The alarm's message, and each cause with its remedy."""

from typing import NamedTuple

from gasline.bus.alarms import Level
from gasline_alerts.conditions import against
from gasline_alerts.findings import Finding, cubic_metres
from gasline_alerts.second_opinions import left_out
from gasline_alerts.second_opinions.device.causes import Diagnosis


class _Cause(NamedTuple):
    short: str
    evidence: str
    remedy: str


_CAUSES = {
    "base_conditions": _Cause(
        "other base conditions",
        "the ratio is that of a device whose base is {base}",
        "set the contract's base in the device; if its base is meant to differ, state that base in the site file",
    ),
    "constant_factor": _Cause(
        "a constant such as {constant}",
        "the ratio stays the same while pressure and temperature change",
        "compare {constant}, the unit, the gas analysis and any fixed Z in the device with the site file",
    ),
    "gauge_pressure": _Cause(
        "a gauge pressure taken for absolute in the device",
        "it counts as if the pressure were one atmosphere lower",
        "have the device add the barometric pressure, or correct the pressure's unit in the site file",
    ),
    "own_gauge_pressure": _Cause(
        "a gauge pressure taken for absolute in gasline",
        "the device counts as if the pressure were one atmosphere higher",
        "if the transmitter is a gauge one, give it a gauge unit in the site file; if not, correct the device",
    ),
    "fixed_temperature": _Cause(
        "a fixed temperature in the device",
        "the ratio rises and falls with the gas temperature",
        "check the device's temperature input, and take it off its keypad or default value",
    ),
    "fixed_pressure": _Cause(
        "a fixed pressure in the device",
        "the ratio falls as the pressure rises",
        "check the device's pressure input, and take it off its keypad or default value",
    ),
    "fixed_compressibility": _Cause(
        "a fixed compressibility in the device",
        "the ratio follows the gas's compressibility factor",
        "have the device compute the compressibility from the analysis",
    ),
    "stale_gas": _Cause(
        "an old gas analysis in the device",
        "the ratio changed when the analysis did",
        "load the current analysis into the device, and check its link to the chromatograph",
    ),
    "device_stopped": _Cause(
        "a device that has stopped counting",
        "it counts next to nothing while gas flows",
        "check that the device is not in maintenance mode, and that the value read from it still changes; if the "
        "run is shut, give its meter a cutoff",
    ),
    "own_stopped": _Cause(
        "a flow that gasline does not see",
        "gasline measures next to nothing while the device counts",
        "check the meter's signal and the low-flow cutoff, and that both are of the same run",
    ),
}
_ANY_REMEDY = "compare the device's configuration report and its live values with the site file"
_OF_GAPS = "see in the run's records which side lacks time, and mend its link or raise that input's stale_after"
NOT_COMPARED = Finding(
    "The run is no longer compared with the station's flow computer, so a difference would go unnoticed: in "
    f"{left_out.WORDS} hours with flow, one of them lacked time, was on a fallback or had a counter in doubt. "
    f"Remedy: {_OF_GAPS}.",
    remedy=_OF_GAPS,
)


def finding(
    own: float, device: float, hours: int, level: Level, limit_pct: float, diagnosis: Diagnosis, *, has_bore: bool
) -> Finding:
    """`own` and `device` are the volumes of the newest `hours` that were compared."""
    span = "the last compared hour" if hours == 1 else f"the last {hours} compared hours"
    message = f"The station's flow computer counted {cubic_metres(device)} in {span} and gasline {cubic_metres(own)}"
    value = 100 * (device / own - 1) if own > 0 else None
    if value is not None:
        message += f", so it reads {abs(value):.2f} % {'high' if value > 0 else 'low'}"
    message += f"; {against(level, limit_pct, '%')}. "
    blanks = {
        "constant": "the bore" if has_bore else "the meter factor",
        "base": diagnosis.base.words if diagnosis.base else "",
    }
    if diagnosis.cause:
        short, evidence, remedy = (text.format_map(blanks) for text in _CAUSES[diagnosis.cause])
        message += f"Likely cause: {short}; {evidence}."
        cause = f"Likely {short}."
    else:
        cause, remedy = None, _ANY_REMEDY
        possible = ", or ".join(_CAUSES[each].short.format_map(blanks) for each in diagnosis.candidates)
        message += "The cause cannot be told yet" + (f"; it may be {possible}." if possible else ".")
    return Finding(f"{message} Remedy: {remedy}.", value, limit_pct, "%", cause, remedy)
