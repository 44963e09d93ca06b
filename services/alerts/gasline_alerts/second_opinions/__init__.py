"""The rules that judge closed hours. `opinion.py` says what such a rule is."""

from gasline_alerts.second_opinions.device.rule import DeviceDifference
from gasline_alerts.second_opinions.imbalance.rule import Imbalance
from gasline_alerts.second_opinions.level_shift.rule import LevelShift
from gasline_alerts.second_opinions.opinion import MakeOpinion

# By the rule's name in `gasline.site.alarms.RULES`.
SECOND_OPINIONS: dict[str, MakeOpinion] = {
    "device_difference": DeviceDifference,
    "imbalance": Imbalance,
    "level_shift": LevelShift,
}
