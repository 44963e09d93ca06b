"""What is drawn of a thermowell's fit: the first held-out days, end to end."""

import numpy as np

from gasline.calibration.thermowell_fit import ThermowellFit
from gasline.clock import HOUR
from gasline_cli.commands.calibrate.drawing import Plot

# More would hide the course of each day.
_MOST_DAYS = 4


def plot_of(fit: ThermowellFit) -> Plot:
    log, after = fit.log, fit.after
    assert after.interval
    days = np.unique(log.day[fit.held_out])
    shown = fit.held_out & np.isin(log.day, days[:_MOST_DAYS])
    position = np.searchsorted(days, log.day[shown])
    grid = position + (log.time[shown] - log.time[0]) % (24 * HOUR) / (24 * HOUR)
    which = f"the first {_MOST_DAYS} of {len(days)} held-out days" if len(days) > _MOST_DAYS else "the held-out days"
    return Plot(
        heading=f"Held-out error: {fit.before.error(fit.held_out):.3f} K before the fit, "
        f"{after.error(fit.held_out):.3f} K after",
        legend="Dots: measured. Line and band: the fitted estimate and its 95 % interval. Dashes: before.",
        x_title=f"{which}, end to end",
        y_title="temperature error, K",
        x=grid,
        y=after.measured[shown],
        grid=grid,
        line=after.estimated[shown],
        low=after.interval[0][shown],
        high=after.interval[1][shown],
        # The dots have moved by the fitted offset, so this moves with them, and misses them by as much as it did.
        former=(fit.before.estimated + after.measured - fit.before.measured)[shown],
        breaks=tuple((np.flatnonzero(np.diff(position)) + 1).tolist()),
        dot_radius=2.5 if shown.sum() < 200 else 1.5,
    )
