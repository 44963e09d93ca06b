"""The inputs that are counters, and the keys of `Points.values` that they give."""

from dataclasses import dataclass

from gasline.inputs import DEVICE_FLOW
from gasline.site.meters.meter import Meter


@dataclass(frozen=True, slots=True)
class CounterKind:
    # The keys of its rate, and of its advance in a cycle.
    rate: str
    advance: str
    reverse: bool
    # How many of its units are about as much gas as one m³ at line conditions.
    scale: float

    def counts_for(self, meter: Meter) -> bool:
        """A meter has one counter for each of its directions. Any other is an input without effect."""
        return (self.rate == "mass_flow") == (meter.signal == "mass_flow") and (meter.bidirectional or not self.reverse)


COUNTER_KINDS = {
    "volume_counter": CounterKind("actual_flow", "counted_volume", reverse=False, scale=1.0),
    "reverse_volume_counter": CounterKind("actual_flow", "counted_reverse_volume", reverse=True, scale=1.0),
    "mass_counter": CounterKind("mass_flow", "counted_mass", reverse=False, scale=100.0),
    "reverse_mass_counter": CounterKind("mass_flow", "counted_reverse_mass", reverse=True, scale=100.0),
}
# It counts standard m³ beside the meter, and gives the run neither a rate nor a flag.
DEVICE_COUNTER_KIND = CounterKind(DEVICE_FLOW, "device_counted_volume", reverse=False, scale=100.0)

# These tell when the advance of a run's counter flowed: see `Counted`. They are no part of an operating point.
FORWARD_SPAN = ("counted_start", "counted_end", "counted_since", "counted_lost", "counted_doubtful")
REVERSE_SPAN = tuple(f"reverse_{key}" for key in FORWARD_SPAN)
DEVICE_SPAN = tuple(f"device_{key}" for key in FORWARD_SPAN)
