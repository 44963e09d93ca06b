"""What the tables of all meter types have in common."""

import math
from abc import abstractmethod
from collections.abc import Callable, Collection, Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, StrictBool, model_validator

from gasline import units
from gasline.metrology.expansion import STEELS
from gasline.metrology.meter import Device
from gasline.site.meters.certificates import CurvePoints, coefficient_between
from gasline.site.table import Length, Pressure, Share, Table, nearest, quantity

# Numbers by the name of the device's field that takes them. NaN stands for one that is not given.
Parameters = dict[str, float | tuple[float, ...] | CurvePoints]

_PER_KELVIN = units.Dimension("an expansion coefficient", "1/K", "1/K")
_LARGEST_EXPANSION = 250e-6
NO_EXPANSION = (0.0, 0.0, 0.0)


def _expansion(written: Any) -> tuple[float, float, float]:
    if isinstance(written, str) and written in STEELS:
        return STEELS[written]
    if isinstance(written, str) and not written.lstrip(" +-.")[:1].isdigit():
        steel = nearest(written.lower(), STEELS)
        raise ValueError(f'"{written}" is not known; write "{steel}" or a coefficient, such as "16e-6 1/K"')
    coefficient = units.parse_quantity(written, _PER_KELVIN)
    if not 0 <= coefficient <= _LARGEST_EXPANSION:
        raise ValueError(f'"{written}" is not the expansion of a solid; that of steel is about "12e-6 1/K"')
    return coefficient, 0.0, 0.0


def _at_most_all(share: float) -> float:
    if share > 1:
        raise ValueError("must not be above 100 %")
    return share


Expansion = Annotated[tuple[float, float, float], BeforeValidator(_expansion)]
Part = Annotated[Share, AfterValidator(_at_most_all)]


def or_nan(value: float | None) -> float:
    return math.nan if value is None else value


class Meter(Table):
    type: str
    pipe_diameter: Length | None = None
    # A `signal` at or below this counts as no flow.
    cutoff: float | None = None
    # A negative `signal` is metered as reverse flow.
    bidirectional: StrictBool = False

    # Takes `parameters`, each as an array over the runs of this type.
    device: ClassVar[Callable[..., Device]]
    # The input that follows the flow, and how far below zero it may drift while nothing flows.
    signal: ClassVar[str] = "differential_pressure"
    zero_drift: ClassVar[float] = 10.0
    # The pipe diameters that a thermowell upstream should keep from the meter, so that its wake does not reach it.
    upstream_clearance: ClassVar[float] = 20.0
    # The keys of `uncertainty` that belong to this type and that no standard fills in.
    own_errors: ClassVar[tuple[str, ...]] = ("differential_pressure",)

    # The inputs that count what has passed, forwards and in reverse.
    counters: ClassVar[tuple[str, ...]] = ()
    # Whether it is the same meter when the gas comes from behind.
    is_symmetric: ClassVar[bool] = False

    @model_validator(mode="after")
    def _can_run_backwards(self) -> Self:
        if self.bidirectional and not self.is_symmetric:
            raise ValueError(f"a {self.type} meters in one direction only; remove `bidirectional`")
        return self

    @abstractmethod
    def parameters(self) -> Parameters: ...

    @property
    def flow_inputs(self) -> tuple[str, ...]:
        """The flow needs one of these inputs."""
        return (self.signal, *self.counters[:1])

    @property
    def taps_downstream(self) -> bool:
        """Whether `pressure` is read behind the meter when the gas flows forwards."""
        return False

    @property
    def calibrated_as_built(self) -> bool:
        """Whether a calibration replaces the type's own coefficient, and has absorbed the errors of the diameters."""
        return False

    def problems_with(self, inputs: Collection[str]) -> Iterator[str]:
        if self.flow_inputs and not any(name in inputs for name in self.flow_inputs):
            yield " or ".join(f"`{name}`" for name in self.flow_inputs) + " is missing"

    def corrections_off(self) -> Iterator[str]:
        if self.cutoff is None:
            yield "low-flow cutoff (no `meter.cutoff`)"


class PressureMeter(Meter):
    cutoff: Annotated[float, quantity(units.PRESSURE, non_negative=True)] | None = None
    pipe_expansion: Expansion | None = None
    # With stacked cells, the Δp above which the high cell takes over.
    cell_switch: Pressure | None = None

    def parameters(self) -> Parameters:
        return {"pipe_diameter": or_nan(self.pipe_diameter), "pipe_expansion": self.pipe_expansion or NO_EXPANSION}


class BoredMeter(PressureMeter):
    bore: Length
    bore_expansion: Expansion | None = None

    @model_validator(mode="after")
    def _bore_fits(self) -> Self:
        if self.pipe_diameter and self.bore >= self.pipe_diameter:
            raise ValueError("`bore` must be smaller than `pipe_diameter`")
        return self

    def parameters(self) -> Parameters:
        return super().parameters() | {"bore": self.bore, "bore_expansion": self.bore_expansion or NO_EXPANSION}

    def corrections_off(self) -> Iterator[str]:
        if self.bore_expansion is None:
            yield "thermal expansion of the bore (no `meter.bore_expansion`)"
        yield from super().corrections_off()


class ConstrictionTable(BoredMeter):
    """A device of ISO 5167."""

    pipe_diameter: Length
    # Where `pressure` is read, as seen in the forward direction.
    pressure_tap: Literal["upstream", "downstream"] = "upstream"
    discharge_coefficient: Annotated[CurvePoints, coefficient_between(0.3, 1.2)] | None = None

    @property
    def taps_downstream(self) -> bool:
        return self.pressure_tap == "downstream"

    @property
    def calibrated_as_built(self) -> bool:
        return self.discharge_coefficient is not None

    def parameters(self) -> Parameters:
        own: Parameters = {"calibration": self.discharge_coefficient} if self.discharge_coefficient else {}
        if self.discharge_coefficient or self.taps_downstream or self.bidirectional:
            own["full_sensitivities"] = 1.0
        return super().parameters() | own

    def corrections_off(self) -> Iterator[str]:
        if self.pipe_expansion is None:
            yield "thermal expansion of the pipe (no `meter.pipe_expansion`)"
        yield from super().corrections_off()
