"""What a run's heated wire reads, and what it should read in gases of known composition: the data of a calibration."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gasline.calculation.computer import FlowComputer
from gasline.calculation.gases import Gases
from gasline.calculation.points import Points
from gasline.calculation.wire_probes import WireProbes, WireReading
from gasline.metrology.arrays import Array
from gasline.metrology.components import COLUMN
from gasline.quality import all_good
from gasline.site import Site
from gasline.site.gases import DENSITY_EQUATIONS, Gas
from gasline.site.hot_wire import HotWire


@dataclass(frozen=True, slots=True)
class Trial:
    reading: WireReading
    # From each row's analysis, or else from the run's own gas: α in the line by the Nusselt model, and base values.
    predicted: Array
    net_cv: Array
    standard_density: Array


@np.errstate(all="ignore")
def try_wire(site: Site, run: str, wire: HotWire, values: Mapping[str, Array]) -> Trial:
    """Put `wire` in a run at operating points that are keyed like `Points.values`.

    Components are the truth, of which the run learns only what it would know live. `velocity` overrides the meter.
    """
    table = site.run(run)
    gas = site.gases[table.gas]
    size = len(values["pressure"])
    rows = np.zeros(size, np.int64)
    truth = {name: column for name, column in values.items() if name in COLUMN and "methane" in values}
    constants = {name: np.full(size, wanted.value[0]) for name, wanted in table.inputs.items() if wanted.value}
    conditions = {name: column for name, column in values.items() if name not in truth}

    def points(known: Mapping[str, Array]) -> Points:
        return Points(rows, known, all_good(size), np.zeros(size, np.uint64))

    # Without its inputs' table, the run takes the components that it is given as a complete analysis.
    bench = site.model_copy(update={"runs": {run: table.model_copy(update={"inputs": {}})}})
    laboratory = bench.model_copy(update={"gases": {table.gas: _any_gas(gas)}})
    real = Gases(laboratory if truth else bench, [run]).analyse(points(truth or constants | conditions))

    if gas.equation in DENSITY_EQUATIONS:
        offered = {"standard_density": real.standard_density} | truth | conditions
        stated = {*(gas.composition or ()), *(["standard_density"] if gas.standard_density or gas.has_analysis else [])}
        live = {name for name, wanted in table.inputs.items() if wanted.source}
        wanted = [
            name for name in ("standard_density", "nitrogen", "carbon_dioxide") if name in live or name not in stated
        ]
        told = {
            name: offered.get(name, np.zeros(size))
            for name in wanted
            if name not in constants and (truth or name in offered)
        }
    else:
        told = {} if gas.has_analysis else truth
    seen = points(constants | conditions | told)
    workings = FlowComputer(bench, [run]).workings(seen)
    state = workings.state
    velocity = values.get("velocity", workings.flow.metering.probe_velocity(state.density))
    velocity = np.where(velocity > 0, velocity, np.nan)

    probe = WireProbes([(wire, "volume" if "velocity" in values else table.meter.type)])
    reading = probe.read(rows, np.arange(size), seen, workings.analysis, state, velocity)
    predicted = probe.predict(rows, real.at(state.pressure, state.temperature), velocity, state.density)[1]
    return Trial(reading, predicted, real.net_cv, real.standard_density)


def _any_gas(gas: Gas) -> Gas:
    kept = {"basis": gas.basis, "hexanes_plus_split": gas.hexanes_plus_split, "sum_tolerance": gas.sum_tolerance}
    return Gas(type="natural-gas", equation="gerg-2008").model_copy(update=kept)
