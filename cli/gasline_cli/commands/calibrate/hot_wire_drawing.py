"""What is drawn of a heated wire's fit."""

import numpy as np

from gasline.calibration.hot_wire_fit import SupplyFit
from gasline.metrology.regression import prediction_interval
from gasline_cli.commands.calibrate.drawing import COLUMNS, Plot


def plot_of(fit: SupplyFit) -> Plot:
    """The samples, and the line with its 95 % band. Calorific values are in MJ/m³."""
    line, x = fit.line, fit.heat_transfer
    grid = np.linspace(x.min(), x.max(), COLUMNS)
    scores = (grid - line.means[0]) / line.spreads[0]
    # With two predictors, each sample is moved along the fitted plane to the mean density.
    y = fit.net_cv - line.fitted + line.mean + line.slopes[0] * (x - line.means[0]) / line.spreads[0]
    error, samples, predictors = (np.array(value) for value in (line.cross_validated_error, len(x), len(line.slopes)))
    band = prediction_interval(error, samples, predictors, scores, 0 * scores, np.array(line.correlation))
    fitted = line.mean + line.slopes[0] * scores
    heading = f"{len(x)} samples, cross-validated error {line.cross_validated_error / 1e6:.3f} MJ/m3"
    return Plot(
        heading=heading + ("" if fit.is_useful else ": no better than the mean"),
        legend="The band is the 95 % prediction interval.",
        x_title="heat transfer at 20 degC, 0.1 MPa and 1 m/s, W/(m2*K)",
        y_title="net calorific value, MJ/m3" + ", at the mean standard density" * (fit.standard_density is not None),
        x=x,
        y=y / 1e6,
        grid=grid,
        line=fitted / 1e6,
        low=(fitted - band) / 1e6,
        high=(fitted + band) / 1e6,
    )
