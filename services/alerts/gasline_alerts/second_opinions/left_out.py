"""Whether a second opinion leaves out so many hours that it no longer watches.

A run's or a balance's latest hours are the bits of a number, the newest lowest, with 1 for an hour that was left out.
"""

import numpy as np
from numpy.typing import ArrayLike

from gasline.metrology.arrays import Integers, Mask

_HOURS, _TOO_MANY, _HOURS_TO_RECOVER = 24, 20, 3
WORDS = f"at least {_TOO_MANY} of the last {_HOURS}"
# The bit above the hours holds the verdict.
_VERDICT = 1 << _HOURS


def noted(before: ArrayLike, is_left_out: ArrayLike) -> Integers:
    """After one more hour. Too many stay so until a few hours in a row have been judged; the count then starts anew."""
    hours = ((np.asarray(before, np.int64) << 1) | np.asarray(is_left_out, np.int64)) % _VERDICT
    count = ((hours[..., None] >> np.arange(_HOURS)) & 1).sum(axis=-1)
    stood, has_recovered = too_many(before), hours % (1 << _HOURS_TO_RECOVER) == 0
    return np.where(stood & has_recovered, 0, hours + _VERDICT * (stood | (count >= _TOO_MANY)))


def too_many(hours: ArrayLike) -> Mask:
    return np.asarray(np.asarray(hours) >= _VERDICT)
