"""The second opinions of an archive. Its few minutes teach them nothing, so they first learn from made-up weeks."""

import math

import numpy as np

from gasline.bus import records
from gasline.bus.checkpoints import Checkpoint, read_checkpoint
from gasline.bus.records import Records
from gasline.bus.second_opinions import opinion_key
from gasline.clock import HOUR
from gasline_alerts.second_opinions import SECOND_OPINIONS
from gasline_alerts.second_opinions.progress import Progress

BALANCES = """
balances.plates = { into = ["plate"], out_of = ["faulty"] }
balances.accepted = { into = ["plate"], out_of = ["faulty"] }
balances.counters = { into = ["counter"], out_of = ["counter-with-gaps"] }
"""
# In hours from the checkpoint: when a run stops for four hours, after which it reads 40 % low. The later fault can be
# found only with what was learned before.
_STOPS = {"plate": -60, "counter": 10}
_DEVICES = ("plate", "counter")


def made_up_hours(site, checkpoint, numbers):
    """As plain values."""
    runs, rng = list(site.runs), np.random.default_rng(1)
    for number in numbers:
        start, swing = checkpoint + number * HOUR, math.sin(2 * math.pi * number / 24)
        true = 1000 * (1 + 0.2 * swing) * rng.normal(1, 0.01) * rng.normal(1, 0.0002, len(runs))
        since = np.array([number - _STOPS.get(run, math.inf) for run in runs])
        volume = true * np.select([since < 0, since < 4], [1.0, 0.0], 0.6)
        device = np.where([run in _DEVICES for run in runs], np.where(volume > 0, true, 0.0), np.nan)
        fields = dict.fromkeys(("missing_s", "fallback_s", "uncertain_s", "device_missing_s"), 0.0)
        fields |= {"standard_volume_m3": volume, "flow_time_s": 3600.0 * (volume > 0), "uncertainty_pct": 0.6}
        fields |= {records.DEVICE_VOLUME: device, records.DEVICE_DIFFERENCE: records.difference_pct(device, volume)}
        fields |= {"average_pressure_kpa": 4000 - 200 * swing, "average_temperature_c": 5.0 + swing}
        fields |= {"base_pressure_kpa": 101.325, "base_temperature_c": 20.0, "mass_kg": 0.7 * volume}
        columns = {name: np.broadcast_to(column, len(runs)).tolist() for name, column in fields.items()}
        yield {"start": start, "runs": runs, "fields": columns}


def _records(hour):
    start, runs = hour["start"], hour["runs"]
    labels = ([label] * len(runs) for label in ("north", "natural-gas", 1))
    fields = {name: np.array(column) for name, column in hour["fields"].items()}
    return Records("hourly", start, start + HOUR, start + HOUR, runs, *labels, fields)


def _fed(rule, site, saved, hours):
    progress = Progress(SECOND_OPINIONS[rule], site, saved)
    assert progress.needs_from == progress.until, f"{rule} would learn anew"
    for hour in map(_records, hours):
        progress.take(hour, hour.end)
    return progress


async def teach(bus, site, end):
    for rule in SECOND_OPINIONS:
        checkpoint = Checkpoint(bus, opinion_key(rule))
        await checkpoint.claim()
        await checkpoint.save(_fed(rule, site, b"", made_up_hours(site, end, range(-22 * 24, 0))).saved())


async def standing_after(bus, site, hours):
    """By id, the alarms that stand once the stored rules have also had these hours."""
    found = {}
    for rule in ("device_difference", "imbalance", "level_shift"):
        progress = _fed(rule, site, await read_checkpoint(bus, opinion_key(rule)), hours)
        changes = {change.alarm: change for change in progress.news(rule, {}, 0)}
        for alarm in progress.standing:
            change = changes[alarm]
            found[alarm] = [rule, change.run or change.subject, change.level, change.finding.value]
    return found
