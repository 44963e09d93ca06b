"""Every kind of meter through `gasline run`, over Modbus and MQTT, against CoolProp and fluids."""

import asyncio
import math
import shutil
import struct
import time
from pathlib import Path

import pytest
from CoolProp.CoolProp import PropsSI
from fluids import differential_pressure_meter_solver

from tests.support.modbus import ScriptedServer, data_reply
from tests.support.mqtt import gateway
from tests.support.pipeline import get_json
from tests.support.servers import Gasline, free_port
from tests.support.waiting import eventually

PRESSURE, TEMPERATURE, INCHES = 60 * 6894.757, 288.15, 100 * 249.0819
LINE_DENSITY = PropsSI("D", "P", PRESSURE, "T", TEMPERATURE, "Methane")


def standard_density(fluid="Methane"):
    return PropsSI("D", "P|gas", 101325, "T", 293.15, fluid)


def near(value, rel=3e-4):
    """The equations of state differ from CoolProp's by this much."""
    return pytest.approx(value, rel=rel)


def through_the_plate(differential, inlet=PRESSURE):
    """In kg/h."""
    names = ("D", "V", "isentropic_expansion_coefficient")
    rho, mu, k = (PropsSI(name, "P", inlet, "T", TEMPERATURE, "Methane") for name in names)
    plate = {"D": 0.1, "D2": 0.05, "meter_type": "ISO 5167 orifice", "taps": "flange"}
    return 3600 * differential_pressure_meter_solver(P1=inlet, P2=inlet - differential, rho=rho, mu=mu, k=k, **plate)


class Station:
    """The devices. `registers` are floats in the order of their addresses, and `rates` are the counters' per second."""

    def __init__(self):
        self.registers = {
            "p": 60, "t": 59, "dp": 100, "high": 4, "low": 4, "signed_dp": 10, "signed_q": 200,
            "density": 2.82, "cv": 10.4, "qm": 7.2, "methane": 95, "ethane": 5, "stream": 1,
        }  # fmt: skip
        self.values = {"co2_p": 100, "qm": 3.6, "qm2": 2.0}
        self.counts = dict.fromkeys(("pulses", "forth", "back", "kg", "kg2"), 1000.0)
        self.rates = {}

    def answer(self, asked):
        data = struct.pack(f">{len(self.registers)}f", *self.registers.values())
        return data_reply(asked, data[2 * asked.start : 2 * (asked.start + asked.quantity)])

    def stack(self, kilopascals):
        """The low cell reads 20 Pa more, which shows the cell in use."""
        self.registers |= {"high": 4 + kilopascals / 4, "low": min(4 + (kilopascals + 0.02) * 2.5, 21.6)}

    async def publish(self, field):
        last = time.time_ns() // 10**8
        while True:
            await asyncio.sleep(0.2)
            tenths = time.time_ns() // 10**8
            for name, rate in self.rates.items():
                self.counts[name] += rate * (tenths - last) / 10
            await asyncio.to_thread(field.send, "north", {"ts": tenths * 100} | self.values | self.counts)
            last = tenths


async def shows(read, expected):
    """Wait until each run has these fields. None stands for one that is absent."""
    found = {}

    async def agrees():
        runs = await asyncio.to_thread(read)
        found.update({run: {name: runs.get(run, {}).get(name) for name in own} for run, own in expected.items()})
        return found == expected

    try:
        await eventually(agrees)
    except AssertionError:
        assert found == expected


def good(**fields):
    return {"quality": "good", "flags": ""} | fields


@pytest.mark.timeout(400)
async def test_each_meter_forwards_in_reverse_and_with_failed_instruments(tmp_path, mosquitto, influx):
    station, console = Station(), f"127.0.0.1:{free_port()}"

    def api(path):
        return get_json(f"http://{console}/api/{path}") or {}

    def results():
        return {run["run"]: run for run in api("runs").get("runs", [])}

    def alarms():
        return " ".join(alarm["message"] for alarm in api("alarms").get("alarms", []) if alarm["rule"] == "input")

    def stored():
        return {row["run"]: row for row in influx.query("SELECT * FROM flow WHERE time > now() - 1m")}

    shutil.copy(Path(__file__).with_name("meters.toml"), tmp_path)
    async with ScriptedServer("tcp", station.answer) as rtu:
        addresses = {"CONSOLE": console, "INFLUX": influx.url, "RTU": rtu.url, "BROKER": mosquitto.url}
        command = Gasline(["run", tmp_path / "meters.toml"], tmp_path / "run.log", addresses)
        with gateway(mosquitto.port) as field, command as gasline:
            publisher = asyncio.create_task(station.publish(field))
            counted = ("turbine", "two-way-counters", "mass-counter")
            await shows(results, {run: good(flags="no_flow", mass_flow_kg_h=0) for run in counted})

            station.rates = {"pulses": 10, "forth": 0.05, "kg": 2, "kg2": 0.2}
            station.stack(2)
            coriolis = good(
                mass_flow_kg_h=near(7200 * 1.002, 1e-6),
                standard_flow_m3_h=near(7200 * 1.002 / standard_density("CO2")),
                density_kg_m3=near(PropsSI("D", "P", 1e7, "T", 288.15, "CO2"), 2e-3),
            )
            first_stream = good(standard_flow_m3_h=near(3600 / standard_density("Methane[0.95]&Ethane[0.05]")))
            await shows(
                results,
                {
                    "downstream": good(mass_flow_kg_h=near(through_the_plate(INCHES, PRESSURE + INCHES))),
                    "stacked": good(mass_flow_kg_h=near(through_the_plate(2020))),
                    "two-way-plate": good(mass_flow_kg_h=near(through_the_plate(1e4)), reverse_standard_flow_m3_h=0),
                    "turbine": good(mass_flow_kg_h=near(360 / 1.004 * LINE_DENSITY)),
                    "two-way-rate": good(mass_flow_kg_h=near(200 * LINE_DENSITY)),
                    "two-way-counters": good(mass_flow_kg_h=near(180 * LINE_DENSITY)),
                    "analysers": good(energy_flow_mj_h=near(282 / standard_density() * 37.44), cv_source="live-value"),
                    **dict.fromkeys(("mass-counter", "mass-rate", "mass-both"), coriolis),
                    "stream-1": first_stream,
                    "stream-2": {"quality": "bad", "standard_flow_m3_h": None, "mass_flow_kg_h": 3600},
                },
            )

            # Between the switch points of 5.18 and 5.76 kPa, the cell in use stays in use.
            for kilopascals, in_use in (5.5, 5.52), (6, 6), (5.5, 5.5), (5, 5.02):
                station.stack(kilopascals)
                await shows(results, {"stacked": good(differential_pressure_kpa=near(in_use, 1e-5))})

            def backwards(kilograms):
                return good(standard_flow_m3_h=0, reverse_standard_flow_m3_h=near(kilograms / standard_density()))

            station.rates = station.rates | {"forth": 0, "back": 0.025}
            station.registers |= {"signed_dp": -10, "signed_q": -50, "methane": 90, "ethane": 10, "stream": 2}
            station.stack(30)
            turned = {
                "stacked": good(mass_flow_kg_h=near(through_the_plate(3e4))),
                "two-way-plate": backwards(through_the_plate(1e4, PRESSURE + 1e4)),
                "two-way-rate": backwards(50 * LINE_DENSITY),
                "two-way-counters": backwards(90 * LINE_DENSITY),
                "stream-1": first_stream,
                "stream-2": good(standard_flow_m3_h=near(3600 / standard_density("Methane[0.9]&Ethane[0.1]"))),
            }
            await shows(results, turned)
            await shows(stored, turned)

            station.rates = {}
            station.stack(2)
            station.registers |= {"low": 0, "density": math.nan, "cv": math.nan}
            station.values["co2_p"] = None
            failed = {
                "stacked": good(
                    flags="low_differential_pressure_out_of_range", mass_flow_kg_h=near(through_the_plate(2000))
                ),
                "analysers": {
                    "quality": "uncertain",
                    "mass_flow_kg_h": near(100 * LINE_DENSITY),
                    "cv_source": "fixed-composition",
                },
                "mass-rate": {"quality": "good", "mass_flow_kg_h": coriolis["mass_flow_kg_h"], "density_kg_m3": None},
            }
            await shows(results, failed)
            names = ("low cell's differential pressure", "line density", "gross calorific value")
            await eventually(lambda: all(name in alarms() for name in names), "the failed instruments' alarm")

            advance = {name: count - 1000 for name, count in station.counts.items()}
            totals = {
                # The cycles in which it starts and stops are lower on the curve.
                "turbine": {"actual_volume_m3": pytest.approx(advance["pulses"] / 100 / 1.004, abs=1.2e-3)},
                "two-way-counters": {
                    "mass_kg": near(advance["forth"] * LINE_DENSITY),
                    "reverse_mass_kg": near(advance["back"] * LINE_DENSITY),
                },
                "mass-counter": {"mass_kg": near(advance["kg"] * 1.002, 1e-9)},
                "mass-both": {"mass_kg": near(advance["kg2"] * 10.02, 1e-9)},
            }
            await shows(lambda: {run: (api(f"runs/{run}/records").get("total") or [{}])[0] for run in totals}, totals)
            publisher.cancel()
    assert "Traceback" not in gasline.output()
