"""What a recalculation stores: the settings of its time, and what was true instead."""

from enum import IntFlag, auto

import msgspec


class Stretch(msgspec.Struct, frozen=True):
    """A time in which one run's settings stayed the same."""

    run: str
    start: int
    end: int
    # Positions in `Recalculation.tables`: of `[site.base]`, of the run's gas, and of the run.
    base: int
    gas: int
    table: int


class Scaling(msgspec.Struct, frozen=True):
    """True value = reading × factor + offset, in SI units. The factor is of °C, and of a gauge pressure as gauge."""

    input: str
    factor: float = 1.0
    offset: float = 0.0


class Change(msgspec.Struct, frozen=True):
    start: int
    end: int
    # Keys of the run, such as `meter.bore`, and of its gas, such as `gas.composition`, each with its value as JSON.
    # null removes a key.
    settings: tuple[tuple[str, str], ...] = ()
    scalings: tuple[Scaling, ...] = ()
    # The name of the gas that flowed instead, and its table as JSON.
    other_gas: tuple[str, str] | None = None
    # It holds only while a run is on this gas, and leaves a run's own analyser alone.
    only_gas: str | None = None
    # The keys are a laboratory's, so those that the gas's equation computes itself are passed over.
    from_laboratory: bool = False


class Recalculation(msgspec.Struct, frozen=True):
    """One request. Its stretches reach to the ends of the hours that its changes touch."""

    tables: list[str]
    stretches: list[Stretch]
    changes: list[Change]
    # Each run's mean pressure and temperature in SI units, for hours that have a quantity and no averages.
    usual: dict[str, tuple[float, float]] = {}

    @property
    def runs(self) -> list[str]:
        return list(dict.fromkeys(stretch.run for stretch in self.stretches))

    @property
    def start(self) -> int:
        return min(change.start for change in self.changes)

    @property
    def end(self) -> int:
        return max(change.end for change in self.changes)


class Doubt(IntFlag):
    """Why an adjusted hour may be more than 100 ppm from a replay with the true settings."""

    PART_OF_HOUR = auto()
    UNSTEADY = auto()
    BELOW_CUTOFF = auto()
    LIVE_GAS = auto()
    UNRECORDED = auto()
    UNEXPLAINED = auto()
    OUT_OF_RANGE = auto()
    FAILED = auto()


DOUBTS_IN_WORDS = {
    Doubt.PART_OF_HOUR: "the change or the settings hold for a part of the hour, and the flow is taken as even",
    Doubt.UNSTEADY: "the result depends on how the flow varied within the hour, which a record does not tell",
    Doubt.BELOW_CUTOFF: "gas may have flowed while the reading showed none in that direction, and none is added",
    Doubt.LIVE_GAS: "a record holds no live analysis, so the gas is inferred from its mass, energy and volumes",
    Doubt.UNRECORDED: "the record lacks a value that the change depends on, so a usual one stands in",
    Doubt.UNEXPLAINED: "the settings of that time do not give the recorded quantity from the hour's averages",
    Doubt.OUT_OF_RANGE: "with the true settings the flow is outside the proven range of its method",
    Doubt.FAILED: "no flow can be computed with these settings at the hour's averages, so the hour stays as measured",
}
