"""A record's fields from the sums of its period."""

from collections.abc import Mapping

import numpy as np

from gasline.bus.records import BRIDGED, COUNTED, ONLY_MASS, UNCONVERTED
from gasline.metrology.arrays import Array, Mask
from gasline_compute.records.device import device_fields
from gasline_compute.records.quantities import REVERSE

# In milliseconds. A counter that is read every second or two is always this far behind, and catches up at once.
_LEAST_UNCOUNTED = 2000.0


class _Direction:
    """The sums of one direction, by run."""

    def __init__(self, sums: Mapping[str, Array], runs: int, prefix: str) -> None:
        self._sums, self._prefix, self._none = sums, prefix, np.zeros(runs)
        self.moved = (self["flowing"] > 0) | (self["counting"] > 0)
        self.known = (self["covered"] > 0) | (self.moved & (self["volume"].round(9) > 0))
        self.with_energy = self["with_energy"] + self["counting_energy"] > 0

    def __getitem__(self, name: str) -> Array:
        return self._sums.get(self._prefix + name, self._none)

    def quantity(self, name: str, applies: Mask) -> Array:
        # Exactly zero without flow, whatever rounding a revision has left behind.
        return np.where(applies, np.where(self.moved, self[name], 0.0), np.nan)

    def mean(self, name: str, weight: Array) -> Array:
        return self[name] / np.where(weight > 0, weight, np.nan)

    def fields(self, other: "_Direction") -> dict[str, Array]:
        """Those that each direction has."""
        # In an hour without results, of which the other counter has a share, one that stood still has counted zero.
        stood = (self["counted_us"] > 0) & ~self.moved
        known, flowing = self.known | (stood & other.known), self["flowing"]
        has_mass = known | (self["counting_mass"] > 0) | (stood & other.moved)
        has_actual = (known | self.moved) & (self["without_actual_volume"] == 0)
        has_unconverted = self["counting"] > self["counting_mass"]
        fields = {
            "standard_volume_m3": self.quantity("volume", known),
            "mass_kg": self.quantity("mass", has_mass),
            "energy_mj": self.quantity("energy", self.with_energy | (stood & other.with_energy)),
            "actual_volume_m3": self.quantity("actual_volume", has_actual),
            "unconverted_volume_m3": np.where(has_unconverted, self["unconverted_volume"].round(9), np.nan),
            "flow_time_s": np.where(known | has_actual | (self._prefix != REVERSE), flowing / 1000, np.nan),
            "flow_integral": self.quantity("integral", self["with_differential"] > 0) / 1000,
            "average_differential_pressure_kpa": self.mean("differential", self["with_differential"]),
            "average_pressure_kpa": self.mean("pressure", flowing - self["without_pressure"]),
            "average_temperature_c": self.mean("temperature", flowing - self["without_temperature"]),
        }
        return {self._prefix + name: column for name, column in fields.items()}

    def counted(self) -> Array:
        """The seconds whose gas its counter has brought. A step that counted nothing may be made up for later."""
        lost = np.maximum(self["lost_us"] - self["recounted_us"], 0)
        return np.where(self["counted_us"] > 0, (self["counted_us"] - lost) / 1e6, np.nan)

    def bridged(self, missing: Array, seconds: float | Array) -> dict[str, Array]:
        """`BRIDGED` and `UNCONVERTED`. The counted time beyond that with a result must lie in the missing time."""
        counted, has_steps = self.counted(), self["unconverted_steps"] > 0
        # A counter that stood still for all that time has left nothing to convert.
        converted = counted - has_steps * np.maximum(self["unconverted_us"], 0) / 1e6
        # Sums that an earlier version began do not tell for how long.
        converted[~has_steps & (self["unconverted_volume"].round(9) > 0)] = np.nan
        brought, bridged = (np.clip(missing + time - seconds, 0, missing).round(6) for time in (counted, converted))
        return {self._prefix + BRIDGED: bridged, self._prefix + UNCONVERTED: brought - bridged}

    def doubted(self, *, closed: bool, steps_only: bool = False) -> Array:
        """The milliseconds in which its counter's shares are in doubt, or only the steps that they come from."""
        # Until a counter's next reading has come, a closed period lacks what flowed since the last one.
        uncounted = self["by_counter"] - self["counted_us"] / 1000
        uncounted = np.where(closed & (uncounted > _LEAST_UNCOUNTED), uncounted, 0.0)
        doubted = self["step_doubted_us" if steps_only else "doubted_us"]
        return np.maximum(np.maximum(doubted, self["spread_us"]) / 1000, uncounted)


def record_fields(
    sums: Mapping[str, Array], runs: int, milliseconds: float | Array, *, closed: bool
) -> dict[str, Array]:
    """The fields of `gasline.bus.records.RECORD_FIELDS`, for a period of that length. NaN is "does not apply".

    Adjustments need more, which no record shows: `COUNTED`, `BRIDGED`, `UNCONVERTED`, `ONLY_MASS`, and the flow time,
    line volume and means of reverse flow.
    """
    forward, reverse = _Direction(sums, runs, ""), _Direction(sums, runs, REVERSE)
    passed, corrected = forward.fields(reverse) | reverse.fields(forward), forward["with_correction"] > 0
    excess = forward.quantity("excess_volume", corrected)
    doubts = forward["uncertain"], forward.doubted(closed=closed), reverse.doubted(closed=closed)
    without_energy = forward["without_energy"] + reverse["without_energy"]
    spread = np.maximum(forward["spread_us"], reverse["spread_us"])
    fields = passed | {
        "corrected_standard_volume_m3": passed["standard_volume_m3"] - excess,
        "corrected_mass_kg": passed["mass_kg"] - forward.quantity("excess_mass", corrected),
        "corrected_energy_mj": passed["energy_mj"] - forward.quantity("excess_energy", corrected),
        "mismetered_volume_m3": excess,
        "missing_s": np.maximum(milliseconds - forward["covered"], 0) / 1000,
        "fallback_s": forward["fallback"] / 1000,
        "uncertain_s": np.minimum(np.maximum.reduce(doubts), milliseconds) / 1000,
        "uncorrected_s": np.where(corrected, (forward["flowing"] - forward["with_correction"]) / 1000, np.nan),
        "no_energy_s": np.where(forward.with_energy, without_energy / 1000, np.nan),
        "uncertainty_pct": forward.mean("uncertainty", forward["rated_volume"] * (forward["with_uncertainty"] > 0)),
        "spread_s": np.where(spread > 0, spread / 1e6, np.nan),
        COUNTED: np.fmax(forward.counted(), reverse.counted()),
        ONLY_MASS: np.where(forward["only_mass"] > 0, forward["only_mass"] / 1000, np.nan),
    }
    for direction in (forward, reverse):
        fields |= direction.bridged(fields["missing_s"], milliseconds / 1000)
    return fields | device_fields(
        sums, fields, milliseconds, own_doubted=forward.doubted(closed=closed, steps_only=True)
    )
