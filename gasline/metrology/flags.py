"""What a method has to say about a result. The flags are stored as bits of one word, so new ones go at the end."""

from enum import IntFlag, auto

import numpy as np

from gasline.metrology.arrays import Bits, Mask


class Flag(IntFlag):
    # The flow cannot be computed, or must not be used.
    CALCULATION_FAILED = auto()
    IMPOSSIBLE_INPUT = auto()
    EQUATION_FAILED = auto()
    COMPOSITION_SUM = auto()
    NOT_GAS_PHASE = auto()
    NOZZLE_NOT_CHOKED = auto()
    # The result stands, outside the range in which its method is proven.
    EQUATION_RANGE = auto()
    COMPOSITION_RANGE = auto()
    NEAR_CONDENSATION = auto()
    DENSE_PHASE = auto()
    GEOMETRY_RANGE = auto()
    REYNOLDS_RANGE = auto()
    PRESSURE_RATIO_RANGE = auto()
    REVERSE_FLOW = auto()
    OVER_SPAN = auto()
    HUMIDITY_RANGE = auto()
    COUNTER_RESET = auto()
    COUNTER_GAP = auto()
    HOT_WIRE_RANGE = auto()
    HOT_WIRE_UNUSABLE = auto()
    TRICKLE_FLOW = auto()
    # For information.
    NO_FLOW = auto()
    # For a run that meters dense or liquid carbon dioxide. The first makes the flow unusable.
    NOT_DENSE_PHASE = auto()
    NEAR_BOILING = auto()
    # The result stands, in doubt: the meter is outside its calibration, or two instruments disagree.
    CALIBRATION_RANGE = auto()
    CELL_MISMATCH = auto()
    DENSITY_MISMATCH = auto()
    CV_MISMATCH = auto()
    # A mass meter's fluid is not in the run's phase. The mass stands unless there are two phases.
    WRONG_PHASE = auto()


BAD_FLAGS = (
    Flag.CALCULATION_FAILED
    | Flag.IMPOSSIBLE_INPUT
    | Flag.EQUATION_FAILED
    | Flag.COMPOSITION_SUM
    | Flag.NOT_GAS_PHASE
    | Flag.NOZZLE_NOT_CHOKED
    | Flag.NOT_DENSE_PHASE
)
INFORMATIVE_FLAGS = Flag.NO_FLOW


def flag_where(condition: Mask, flag: Flag) -> Bits:
    return condition * np.uint64(flag)
