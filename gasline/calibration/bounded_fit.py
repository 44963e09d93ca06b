"""Least squares for a few parameters that have a prior and a range.

Each parameter is a score: its distance from the middle of its prior, in standard deviations. The scatter of the
residuals r is not known beforehand, so the cost is n ln(mean r²) + Σ score², for n independent observations.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from gasline.metrology.arrays import Array

# By the parameter's index. One that is left out is not fitted.
Scores = Mapping[int, float]

_STEP = 0.02
_MOST_PASSES = 12
# A fall of the cost that is too small to go on for.
_SETTLED = 0.02


@dataclass(frozen=True, slots=True)
class BoundedFit:
    residuals: Callable[[Scores], Array]
    least: Array
    most: Array
    observations: float
    # No scatter is believed to be smaller than this.
    least_scatter: float

    def cost(self, scores: Scores, residuals: Array) -> float:
        return self.observations * float(np.log(self._variance(residuals))) + sum(one**2 for one in scores.values())

    def solve(self, start: Scores) -> tuple[Scores, Array]:
        """The scores of least cost, and their residuals: Gauss-Newton, with steps halved until the cost falls."""
        scores, residuals = start, self.residuals(start)
        free = list(start)
        for _ in range(_MOST_PASSES):
            now = np.array([scores[index] for index in free])
            cost, step = self.cost(scores, residuals), self.step(scores, residuals, self.slopes(scores, free), free)
            for share in 0.5 ** np.arange(5):
                trial = dict(zip(free, (now + share * step).tolist(), strict=True))
                tried = self.residuals(trial)
                if (gain := cost - self.cost(trial, tried)) > 0:
                    scores, residuals = trial, tried
                    break
            if not gain > _SETTLED:
                break
        return scores, residuals

    def slopes(self, scores: Scores, free: list[int]) -> Array:
        """A column for each of `free`: how the residuals change with its score."""
        columns = []
        for index in free:
            now = scores.get(index, 0.0)
            low, high = max(now - _STEP, self.least[index]), min(now + _STEP, self.most[index])
            change = self.residuals({**scores, index: high}) - self.residuals({**scores, index: low})
            columns.append(change / (high - low))
        return np.column_stack(columns)

    def step(self, scores: Scores, residuals: Array, slopes: Array, free: list[int]) -> Array:
        """To the least cost if the residuals were linear. A score that would leave its range stays at the end."""
        now = np.array([scores.get(index, 0.0) for index in free])
        curvature = self._curvature(residuals, slopes)
        gradient = self._weight(residuals) * slopes.T @ residuals + now
        step, moves = np.zeros(len(free)), np.ones(len(free), dtype=bool)
        while moves.any():
            pull = gradient + curvature[:, ~moves] @ step[~moves]
            step[moves] = -np.linalg.solve(curvature[np.ix_(moves, moves)], pull[moves])
            inside = np.clip(step, self.least[free] - now, self.most[free] - now)
            if not (stopped := inside != step).any():
                break
            step = inside
            moves &= ~stopped
        return step

    def spreads(self, residuals: Array, slopes: Array) -> Array:
        """The standard deviation that is left of each score, of the one that its prior gives it."""
        return np.asarray(np.sqrt(np.diag(np.linalg.inv(self._curvature(residuals, slopes)))))

    def _variance(self, residuals: Array) -> float:
        return float(np.mean(residuals**2)) + self.least_scatter**2

    def _weight(self, residuals: Array) -> float:
        return self.observations / (len(residuals) * self._variance(residuals))

    def _curvature(self, residuals: Array, slopes: Array) -> Array:
        return np.asarray(self._weight(residuals) * slopes.T @ slopes + np.eye(slopes.shape[1]))
