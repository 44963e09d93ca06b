"""The rules that read results. A new one is a file here, a line below, and its priority in `gasline.site.alarms`."""

from collections.abc import Callable

from gasline_alerts.conditions import Rule
from gasline_alerts.fleet import Fleet
from gasline_alerts.rules.condensation import Condensation
from gasline_alerts.rules.cv_difference import CvDifference
from gasline_alerts.rules.flow_error import FlowError
from gasline_alerts.rules.input_limit import InputLimits
from gasline_alerts.rules.methods import Methods
from gasline_alerts.rules.result_limit import ResultLimits

RESULT_RULES: tuple[Callable[[Fleet], Rule], ...] = (
    FlowError,
    ResultLimits,
    InputLimits,
    Methods,
    Condensation,
    CvDifference,
)
