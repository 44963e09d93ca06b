"""A run's settings as an adjustment keeps them, and the flow computer for any number of such."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from gasline.calculation.computer import FlowComputer
from gasline.inputs import DEVICE_COUNTER, DEVICE_FLOW
from gasline.metrology.components import ANALYSIS_COMPONENTS
from gasline.site import Site
from gasline.site.base import BaseConditions
from gasline.site.gases import DENSITY_EQUATIONS, Gas
from gasline.site.runs import Run
from gasline.site.settings import Settings

_RUN_KEYS = ("gas", "phase", "meter", "pipe", "thermowell", "hot_wire", "energy_basis", "uncertainty")
# The keys of an input that decide its value, as against where it comes from.
CONVERSION_KEYS = ("unit", "signal", "span", "value")
# Stands in where only an analyser knew the gas. What a record implies of the gas then corrects it.
_USUAL_INERTS = {"nitrogen": 1.5, "carbon_dioxide": 0.5}
_USUAL_GAS = {"methane": 94.0, "ethane": 3.0, "propane": 1.0, **_USUAL_INERTS}
_CACHED = 50_000


def as_text(table: Any) -> str:
    return msgspec.json.encode(table, order="sorted").decode()


def from_text(text: str) -> Any:
    return msgspec.json.decode(text)


def run_text(table: dict[str, Any]) -> str:
    """Only what bears on the figures, so that a new address or limit begins no new stretch."""
    inputs = {
        name: {key: wanted[key] for key in CONVERSION_KEYS if key in wanted}
        for name, wanted in table.get("inputs", {}).items()
        if name not in (DEVICE_FLOW, DEVICE_COUNTER)
    }
    return as_text({key: table[key] for key in _RUN_KEYS if key in table} | {"inputs": inputs})


class Setup(NamedTuple):
    """Three tables of the site file, as JSON."""

    base_text: str
    gas_text: str
    run_text: str

    @property
    def base(self) -> BaseConditions:
        return _base(self.base_text)

    @property
    def gas(self) -> Gas:
        return _gas(self.gas_text)

    @property
    def run(self) -> Run:
        return _run(self.run_text)

    def is_live(self, name: str) -> bool:
        return name in self.run.inputs and self.run.inputs[name].value is None

    @property
    def has_analyser(self) -> bool:
        return has_analyser(self.run_text)

    @property
    def needs_analysis(self) -> bool:
        """Whether an analyser described its natural gas, and did not only give the inerts beside a density."""
        by_density = self.gas.equation in DENSITY_EQUATIONS and not self.is_live("methane")
        return self.has_analyser and self.gas.type == "natural-gas" and not by_density

    @property
    def has_live_humidity(self) -> bool:
        return self.is_live("relative_humidity") or self.is_live("absolute_humidity")

    @property
    def has_live_density(self) -> bool:
        return self.is_live("standard_density") and self.gas.equation in DENSITY_EQUATIONS

    @property
    def has_wire(self) -> bool:
        return self.run.hot_wire is not None and not self.run.hot_wire.monitor_only


@lru_cache(maxsize=_CACHED)
def has_analyser(run: str) -> bool:
    return any(name in ANALYSIS_COMPONENTS and "value" not in one for name, one in from_text(run)["inputs"].items())


@lru_cache(maxsize=16)
def _base(text: str) -> BaseConditions:
    return BaseConditions.model_validate(from_text(text))


@lru_cache(maxsize=_CACHED)
def _gas(text: str) -> Gas:
    return Gas.model_validate(from_text(text))


@lru_cache(maxsize=_CACHED)
def _run(text: str) -> Run:
    return Run.model_validate(whole_table(text), context={"folder": Path()})


def whole_table(text: str) -> dict[str, Any]:
    """A `run_text`, with the keys that it leaves out and a run must have."""
    table: dict[str, Any] = from_text(text)
    inputs = {name: kept if "value" in kept else kept | {"source": "past"} for name, kept in table["inputs"].items()}
    return table | {"station": "past", "inputs": inputs}


def computer_for(setups: Sequence[Setup]) -> FlowComputer:
    """Its runs are the setups, which share one base. It asks for nothing that only a live instrument knew."""
    gases: dict[str, Gas] = {}
    runs: dict[str, Run] = {}
    for number, setup in enumerate(setups):
        run, analysed = setup.run, setup.has_analyser
        gas_name = f"{analysed} {setup.gas_text}"
        if gas_name not in gases:
            gases[gas_name] = _completed(setup.gas) if analysed else setup.gas
        inputs = {name: one for name, one in run.inputs.items() if not (analysed and name in ANALYSIS_COMPONENTS)}
        # A counter's advance counts however low its rate is.
        meter = run.meter.model_copy(update={"cutoff": None}) if counter_of(run) else run.meter
        runs[str(number)] = run.model_copy(update={"gas": gas_name, "hot_wire": None, "inputs": inputs, "meter": meter})
    settings = Settings.model_construct(base=setups[0].base)
    return FlowComputer(Site.model_construct(settings=settings, gases=gases, runs=runs), list(runs))


def counter_of(run: Run) -> str | None:
    return next((name for name in run.meter.flow_inputs if name.endswith("_counter") and name in run.inputs), None)


def flow_input(run: Run, *, reverse: bool = False) -> str:
    """The input whose readings give the run's quantity."""
    counter = counter_of(run)
    if reverse and f"reverse_{counter}" in run.inputs:
        return f"reverse_{counter}"
    return counter or run.meter.signal


def _completed(gas: Gas) -> Gas:
    if gas.has_analysis or gas.type == "carbon-dioxide":
        return gas
    if gas.equation in DENSITY_EQUATIONS and gas.standard_density:
        return gas.model_copy(update={"composition": _USUAL_INERTS | (gas.composition or {})})
    return gas.model_copy(update={"composition": _USUAL_GAS})
