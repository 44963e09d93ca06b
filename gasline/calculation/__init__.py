"""The flow computer: results from operating points, for the runs of a site."""

from gasline.calculation.explanation import Explanation, explain

__all__ = ["Explanation", "explain"]
