"""Made-up weather of a temperate place, in the two shapes in which weather services publish theirs."""

from datetime import datetime, timedelta

import numpy as np

# As in a "typical meteorological year", each month is from another year. February is never from a leap year.
_YEARS = (1988, 1995, 1990, 1980, 1986, 1989, 1981, 2001, 2003, 1984, 1994, 1982)


def _wander(random, count, size, memory):
    """Noise with the standard deviation `size`, which forgets its past over `memory` steps."""
    kernel = np.exp(-np.arange(6 * memory) / memory)
    return np.convolve(random.normal(0, size, count + len(kernel) - 1), kernel / np.linalg.norm(kernel), "valid")


def typical_year(folder):
    """8760 hours in standard time. A row is named by the end of its hour, so a day's last one is 24:00."""
    random, hours = np.random.default_rng(1), np.arange(8760)
    air = 14 - 11 * np.cos(2 * np.pi * (hours - 400) / 8760) - 5 * np.cos(2 * np.pi * (hours - 3) / 24)
    air += _wander(random, 8760, 4, 48)
    wind = np.maximum(3 + _wander(random, 8760, 1.8, 6), 0)
    lines = ["date,time_local_std,t_air_C,wind_m_s,p_mbar"]
    for hour in hours.tolist():
        day = datetime(2001, 1, 1) + timedelta(hours=hour)  # noqa: DTZ001
        lines.append(f"{day:%m/%d}/{_YEARS[day.month - 1]},{day.hour + 1:02}:00,{air[hour]:.1f},{wind[hour]:.1f},990")
    return _written(folder / "typical-year.csv", lines)


def day_by_minutes(folder):
    """A cold day with gusts."""
    random, minutes = np.random.default_rng(2), np.arange(1440)
    air = -12 - 8 * np.cos(2 * np.pi * (minutes - 300) / 1440) + _wander(random, 1440, 0.5, 15)
    wind = np.maximum(2 + _wander(random, 1440, 0.8, 8), 0)
    rows = (f"2016-01-01T{at // 60:02}:{at % 60:02},{air[at]:.1f},{wind[at]:.1f},775" for at in minutes.tolist())
    return _written(folder / "day-by-minutes.csv", ["time_utc,t_air_C,wind_m_s,p_mbar", *rows])


def _written(path, lines):
    path.write_text("\n".join(lines) + "\n")
    return path
