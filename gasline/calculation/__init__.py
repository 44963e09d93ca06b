"""The flow computer: results from operating points, for the runs of a site."""

from gasline.calculation.computer import FlowComputer
from gasline.calculation.points import Outcome, Points

__all__ = ["FlowComputer", "Outcome", "Points"]
