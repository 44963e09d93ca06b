"""A least-squares line in one or two predictors, with its cross-validated error and prediction interval."""

from dataclasses import dataclass

import numpy as np

from gasline.metrology.arrays import Array

# A fit is of use when its cross-validated error is under this share of the samples' own spread.
USEFUL_ERROR = 0.9


@dataclass(frozen=True, slots=True)
class LineFit:
    """`slopes` are for one standard deviation (`spreads`) of each predictor, counted from its mean."""

    mean: float
    spread: float
    means: Array
    spreads: Array
    slopes: Array
    correlation: float
    fitted: Array
    # Each sample's error when the line is fitted without it.
    left_out_errors: Array

    @property
    def cross_validated_error(self) -> float:
        return float(np.sqrt(np.mean(self.left_out_errors**2)))


def fit_line(predictors: Array, values: Array) -> LineFit:
    """Fit `values` to the columns of `predictors`, each of which must vary."""
    means, spreads = predictors.mean(axis=0), predictors.std(axis=0, ddof=1)
    scores = (predictors - means) / spreads
    inverse = np.linalg.pinv(scores)
    slopes = inverse @ (values - values.mean())
    fitted = values.mean() + scores @ slopes
    leverage = 1 / len(values) + (scores * inverse.T).sum(axis=1)
    correlation = float(scores[:, 0] @ scores[:, 1]) / (len(values) - 1) if scores.shape[1] == 2 else 0.0
    left_out = (values - fitted) / np.maximum(1 - leverage, 1e-12)
    return LineFit(
        float(values.mean()), float(values.std(ddof=1)), means, spreads, slopes, correlation, fitted, left_out
    )


def student_95(freedom: Array) -> Array:
    """Student's t for two-sided 95 % coverage, by its series in 1/ν; within 1 % from 2 degrees of freedom.

    >>> round(float(student_95(np.array(10.0))), 3)
    2.228
    """
    return 1.959964 + (2.372272 + (2.822499 + (2.555850 + 1.589534 / freedom) / freedom) / freedom) / freedom


def prediction_interval(
    error: Array, samples: Array, predictors: Array, first: Array, second: Array, correlation: Array
) -> Array:
    """Half the width of the 95 % interval of a new value: t · error · √(1 + leverage).

    `first` and `second` are the predictors in standard deviations from their means; `second` is 0 where there is one.
    """
    distance = (first**2 - 2 * correlation * first * second + second**2) / (1 - correlation**2)
    return student_95(samples - predictors - 1) * error * np.sqrt(1 + 1 / samples + distance / (samples - 1))
