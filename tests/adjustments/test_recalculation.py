"""Adjusted hours against a replay with the true settings, and against `fluids` and CoolProp."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from fluids.flow_meter import differential_pressure_meter_solver
from msgspec.structs import replace

from gasline.adjustments.changes import Doubt
from gasline.adjustments.recalculation import recalculate
from gasline.clock import HOUR, SECOND
from tests.adjustments.replayed import (
    ON_OFF,
    RICH,
    SAWTOOTH,
    SECONDS,
    STEADY,
    adjusted,
    analysed,
    composition_setting,
    linear,
    miss_ppm,
    plate,
    with_well,
)
from tests.support.engine import T0
from tests.support.site_text import PIPELINE

FLOWS = pytest.mark.parametrize("flow", [STEADY, ON_OFF], ids=["steady", "on-off"])
CURVE = [["20 m3/h", "-1 %"], ["100 m3/h", "0.4 %"], ["250 m3/h", "-0.2 %"]]
OTHER_GAS = {"settings": [composition_setting(RICH)]}
BORE = {"settings": ["meter.bore=53 mm"]}


def check(measured, true, doubts=0, **asked):
    """Every field of the record, and not only its quantities."""
    (fields, found), truth = measured.adjusted(**asked), true.record()
    assert found == doubts
    as_measured = measured.record()
    for name, wanted in truth.items():
        if name == "mismetered_volume_m3":
            assert fields[name] == pytest.approx(wanted, abs=1e-4 * truth["standard_volume_m3"][0])
        # The hour's last cycle is no figure of the record, and stays as it was measured.
        elif name.startswith("end_"):
            assert fields[name] == pytest.approx(as_measured[name], nan_ok=True), name
        # Uncertain time stays so, and of reverse flow a record shows only the quantities.
        elif not name.startswith(("uncertain_s", "reverse_average", "reverse_flow")):
            assert fields[name] == pytest.approx(wanted, rel=1e-4), name


def sagging(hour, flow=SAWTOOTH):
    return hour.having(pressure=4e6 * (1.03 - 0.05 * flow), temperature=278 + 3 * flow)


@FLOWS
@pytest.mark.parametrize("meter", ["plate", "actual_flow", "volume_counter", "mass_flow", "mass_counter"])
def test_analysis_pressure_and_temperature(meter, flow):
    hour = plate(flow) if meter == "plate" else linear(meter, flow)
    hour = hour if meter.startswith("mass") else with_well(hour)
    check(hour, hour.having(gas={"composition": RICH}), **OTHER_GAS)
    check(hour, hour.scaled("pressure", offset=1e5), offsets=["pressure=1 bar"])
    check(hour, hour.scaled("pressure", 0.98), factors=["pressure=0.98"])
    check(hour, hour.scaled("temperature", offset=2), offsets=["temperature=2 degC"])
    check(hour, hour.having(temperature=273.15 + 6.85 * 1.1), factors=["temperature=1.1"])


@FLOWS
@pytest.mark.parametrize(
    "setting",
    [
        {"bore": "53 mm"},
        {"pipe_diameter": "102 mm"},
        {"taps": "flange"},
        {"pressure_tap": "downstream"},
        {"discharge_coefficient": 0.61},
        {"bore_expansion": "stainless-steel"},
    ],
    ids=lambda setting: next(iter(setting)),
)
def test_settings_of_a_plate(setting, flow):
    hour = with_well(plate(flow))
    check(hour, hour.having(setting), settings=[f"meter.{key}={value}" for key, value in setting.items()])


@FLOWS
def test_span_and_zero_of_differential_pressure(flow):
    hour = with_well(plate(flow))
    check(hour, hour.scaled("differential_pressure", 1.03), factors=["dp=1.03"])
    check(hour.scaled("differential_pressure", offset=30), hour, offsets=["dp=-30 Pa"])
    # Above the cutoff the zero error was counted as flow, and the record cannot prove that it was on/off flow.
    doubts = Doubt.UNSTEADY if flow is ON_OFF else 0
    check(hour.scaled("differential_pressure", offset=200), hour, doubts, offsets=["dp=-200 Pa"])
    doubts = Doubt.BELOW_CUTOFF if flow is ON_OFF else 0
    check(hour.scaled("differential_pressure", offset=-200), hour, doubts, offsets=["dp=200 Pa"])


@FLOWS
@pytest.mark.parametrize("name", ["actual_flow", "volume_counter", "mass_flow", "mass_counter"])
def test_factors_of_linear_meters(name, flow):
    hour = linear(name, flow)
    check(hour, hour.scaled(name, 1.02), factors=[f"{name.partition('_')[0].replace('actual', 'volume')}=1.02"])
    check(hour.having({"meter_factor": 1.01}), hour, settings=["meter.meter_factor="])


def test_offset_of_a_rate_and_an_error_curve():
    hour = linear("actual_flow")
    check(hour.scaled("actual_flow", offset=1 / 3600), hour, offsets=["actual_flow=-1 m3/h"])
    check(hour, hour.having({"error_curve": CURVE}), Doubt.UNSTEADY, settings=[f"meter.error_curve={CURVE}"])


def test_another_unit_span_or_constant_of_an_input():
    counter = linear("volume_counter")
    check(counter, counter.scaled("volume_counter", 0.1), settings=["inputs.volume_counter.unit=0.1 m3"])
    cell = {"source": "field", "signal": "4-20 mA", "span": ["0 kPa", "63 kPa"]}
    hour = plate().having(run={"inputs": {"differential_pressure": cell}})
    span = 'inputs.differential_pressure.span=["0 kPa", "40 kPa"]'
    check(hour, hour.scaled("differential_pressure", 40 / 63), settings=[span])
    gauge = ["inputs.pressure.unit=Pa(g)", "inputs.barometric_pressure.value=99 kPa"]
    check(hour, hour.scaled("pressure", offset=99e3), settings=gauge)
    check(hour, hour.having(temperature=285.0), Doubt.UNRECORDED, settings=["inputs.temperature.value=285 K"])


def test_a_factor_of_a_gauge_pressure_leaves_the_atmosphere_alone():
    inputs = {"pressure": {"source": "field", "unit": "barg"}, "barometric_pressure": {"value": "1 bar"}}
    hour = linear("actual_flow").having(pressure=3e5, run={"inputs": inputs})
    check(hour, hour.having(pressure=3.2e5), factors=["pressure=1.1"])


@FLOWS
@pytest.mark.parametrize("meter", ["plate", "actual_flow"])
def test_live_density_and_calorific_value(meter, flow):
    hour = plate(flow) if meter == "plate" else linear(meter, flow)
    weighed = hour.having(line_density=33.0)
    check(weighed, weighed.scaled("line_density", 1.02), factors=["line_density=1.02"])
    burnt = hour.having(gross_cv=37.3e6)
    check(burnt, burnt.scaled("gross_cv", 0.99), factors=["gross_cv=0.99"])
    gas = {"equation": "gerg-91", "composition": {"nitrogen": 1.0, "carbon_dioxide": 0.4}}
    by_density = hour.having(gas=gas, standard_density=0.72)
    check(by_density, by_density.scaled("pressure", offset=1e5), offsets=["pressure=1 bar"])
    check(by_density, by_density.scaled("standard_density", 1.02), factors=["standard_density=1.02"])


@pytest.mark.parametrize("basis", ["gross", "net"])
def test_constants_stay_as_they_were_beside_a_live_analysis(basis):
    inputs = {"gross_cv": {"value": "38 MJ/m3"}, "pressure": {"value": "4 MPa"}}
    fixed = linear("actual_flow").having(run={"inputs": inputs, "energy_basis": basis}, pressure=None)
    for hour in (fixed, analysed(fixed, RICH)):
        check(hour, hour.having({"meter_factor": 1.01}), settings=["meter.meter_factor=1.01"])
    true = fixed.having(run={"inputs": {"gross_cv": {"value": "37.5 MJ/m3"}, "pressure": {"value": "4.1 MPa"}}})
    check(fixed, true, settings=["inputs.gross_cv.value=37.5 MJ/m3", "inputs.pressure.value=4.1 MPa"])


def _other_runs():
    dioxide = plate(ON_OFF).having(temperature=290.0, pressure=2e6)
    dioxide.gas = {"type": "carbon-dioxide"}
    nozzle = {"type": "critical-nozzle", "bore": "10 mm", "discharge_coefficient": 0.99, "back_pressure": "1 MPa"}
    full = with_well(plate(ON_OFF))
    return {
        "carbon dioxide": dioxide,
        "dense": dioxide.having(run={"phase": "dense"}, pressure=12e6),
        "wet": plate(ON_OFF).having(run={"inputs": {"relative_humidity": {"value": "80 %"}}}),
        "critical nozzle": plate().having(run={"meter": nozzle}, differential_pressure=None),
        "pitot": plate(0.05 * ON_OFF).having(run={"meter": {"type": "pitot", "pipe_diameter": "100 mm"}}),
        "full model": full.having(run={"thermowell": full.run["thermowell"] | {"model": "full"}}),
    }


@pytest.mark.parametrize("name", _other_runs())
def test_other_gases_meters_and_models(name):
    hour = _other_runs()[name]
    true = hour.scaled("pressure", offset=1e5).scaled("temperature", offset=2)
    check(hour, true, offsets=["pressure=1 bar", "temperature=2 K"])


def test_stacked_cells_are_adjusted_one_at_a_time():
    for flow in (STEADY, 0.3 * STEADY):
        hour = plate(flow)
        hour = hour.having({"cell_switch": "6 kPa"}, low_differential_pressure=hour.readings["differential_pressure"])
        for cell in ("differential_pressure", "low_differential_pressure"):
            check(hour, hour.scaled(cell, 1.03), factors=[f"{cell}=1.03"])


@pytest.mark.parametrize("flow", [-STEADY, ON_OFF - 0.7], ids=["reverse", "both-ways"])
def test_reverse_flow(flow):
    hour = plate(flow).having({"bidirectional": True})
    check(hour, hour.having({"bore": "53 mm"}), **BORE)
    check(hour, hour.scaled("pressure", offset=1e5), offsets=["pressure=1 bar"])
    doubts = 0 if (flow < 0).all() else Doubt.BELOW_CUTOFF
    check(hour.scaled("differential_pressure", offset=30), hour, doubts, offsets=["dp=-30 Pa"])
    meter = linear("actual_flow", flow).having({"bidirectional": True})
    check(meter, meter.having(gas={"composition": RICH}), **OTHER_GAS)


def test_all_changes_act_in_one_ratio_and_the_later_value_holds():
    hour = with_well(plate(ON_OFF))
    true = hour.having({"bore": "53 mm"}, {"composition": RICH}).scaled("pressure", 1.01, 1.01e5)
    asked = [{"settings": ["meter.bore=30 mm"]}, {"offsets": ["pressure=1 bar"]}, OTHER_GAS, BORE]
    standing = [hour.recalculation(**one) for one in [*asked, {"factors": ["pressure=1.01"]}]]
    fields, doubts = adjusted(hour.record(), standing)
    assert not doubts
    for name in ("standard_volume_m3", "energy_mj", "corrected_standard_volume_m3"):
        assert miss_ppm(fields, true.record(), name) < 100


def test_against_fluids_and_coolprop():
    def mass_flow(bore, pressure, temperature, differential):
        names = ("D", "V", "isentropic_expansion_coefficient")
        density, viscosity, exponent = (PropsSI(name, "P", pressure, "T", temperature, "Methane") for name in names)
        return differential_pressure_meter_solver(
            D=0.1, D2=bore, P1=pressure, P2=pressure - differential, rho=density, mu=viscosity, k=exponent,
            meter_type="ISO 5167 orifice", taps="corner",
        )  # fmt: skip

    hour = plate(ON_OFF).having(gas={"equation": "gerg-2008", "composition": {"methane": 100}})
    fields, _ = hour.adjusted(offsets=["pressure=1 bar", "temperature=-2 K"], factors=["dp=1.03"], **BORE)
    ratio = mass_flow(0.053, 4.1e6, 278, 25750) / mass_flow(0.048, 4e6, 280, 25e3)
    assert fields["mass_kg"] / hour.record()["mass_kg"] == pytest.approx(ratio, rel=2e-5)


def test_an_hour_that_is_not_marked_holds_100_ppm():
    """Random courses, in which pressure falls by up to 5 % of the flow's rise and the temperature follows the flow."""
    random, exact = np.random.default_rng(14), 0
    for _ in range(40):
        depth = random.uniform(0, 0.7)
        shapes = (SECONDS % 600 / 600, (1 + np.sin(SECONDS / 200)) / 2, random.random(len(SECONDS)))
        flow = (1 - depth * shapes[random.integers(3)]) * (ON_OFF if random.random() < 0.3 else 1)
        meter = ("plate", "actual_flow", "volume_counter")[random.integers(3)]
        hour = plate(flow) if meter == "plate" else linear(meter, flow)
        pressure = random.uniform(3e5, 6e6) * (1 - random.uniform(0, 0.05) * flow)
        hour = hour.having(pressure=pressure, temperature=280 + random.uniform(-3, 3) * flow)
        choices = [
            (hour.having(gas={"composition": RICH}), OTHER_GAS),
            (hour.scaled("pressure", offset=1e5), {"offsets": ["pressure=1 bar"]}),
            (hour.scaled("temperature", offset=2), {"offsets": ["temperature=2 K"]}),
        ]
        if meter == "plate":
            choices += [(hour.having({"bore": "53 mm"}), BORE)]
            choices += [(hour.scaled("differential_pressure", offset=-20), {"offsets": ["dp=-20 Pa"]})]
        true, asked = choices[random.integers(len(choices))]
        fields, doubts = hour.adjusted(**asked)
        exact += not doubts
        assert doubts or miss_ppm(fields, true.record()) < 100, (meter, asked)
    assert exact > 25


def _limits():
    saw, live, rate = sagging(plate(SAWTOOTH)), analysed(plate(), RICH), sagging(linear("actual_flow", SAWTOOTH))
    late = 1e5 * (SECONDS >= 1500)
    stacked = saw.having({"cell_switch": "6 kPa"}, low_differential_pressure=saw.readings["differential_pressure"])
    trickle = plate(np.where(ON_OFF, 1, 0.09))
    part, zero = {"offsets": ["pressure=-1 bar"], "start": 1500}, {"offsets": ["dp=-200 Pa"]}
    replaced = {"settings": [composition_setting(PIPELINE)]}
    return {
        "part, steady": (plate().scaled("pressure", offset=late), plate(), part, Doubt.PART_OF_HOUR, 1),
        "part, on-off": (plate(ON_OFF).scaled("pressure", offset=late), plate(ON_OFF), part, Doubt.PART_OF_HOUR, 800),
        "zero, sawtooth": (saw.scaled("differential_pressure", offset=200), saw, zero, Doubt.UNSTEADY, 10),
        "zero, trickle": (trickle.scaled("differential_pressure", offset=200), trickle, zero, Doubt.UNSTEADY, 30_000),
        "hidden flow": (
            trickle.scaled("differential_pressure", offset=-200),
            trickle,
            {"offsets": ["dp=200 Pa"]},
            Doubt.BELOW_CUTOFF,
            60_000,
        ),
        "cutoff": (saw, saw.having({"cutoff": "6 kPa"}), {"settings": ["meter.cutoff=6 kPa"]}, Doubt.UNSTEADY, 110_000),
        "one cell": (
            stacked,
            stacked.scaled("differential_pressure", 1.03),
            {"factors": ["dp=1.03"]},
            Doubt.UNSTEADY,
            1500,
        ),
        "curve": (
            rate,
            rate.having({"error_curve": CURVE}),
            {"settings": [f"meter.error_curve={CURVE}"]},
            Doubt.UNSTEADY,
            900,
        ),
        "live, bore": (live, live.having({"bore": "53 mm"}), BORE, 0, 15),
        "live, pressure": (
            live,
            live.scaled("pressure", offset=1e5),
            {"offsets": ["pressure=1 bar"]},
            Doubt.LIVE_GAS,
            30,
        ),
        "live, steady": (live, plate(), replaced, Doubt.LIVE_GAS, 1),
        "live, plate": (analysed(saw, RICH), saw, replaced, Doubt.LIVE_GAS, 200),
        "live, volume": (analysed(rate, RICH), rate, replaced, Doubt.LIVE_GAS, 3000),
    }


@pytest.mark.parametrize("name", _limits())
def test_the_limits_in_the_manual(name):
    measured, true, asked, wanted, most_ppm = _limits()[name]
    fields, doubts = measured.adjusted(**asked)
    assert doubts == wanted
    assert miss_ppm(fields, true.record()) < most_ppm


def test_what_cannot_be_computed_stays_as_measured():
    hour = plate()
    record = hour.record()
    contradicting = [hour.recalculation(settings=[text]) for text in ("meter.bore=70 mm", "meter.pipe_diameter=60 mm")]
    for standing in (contradicting, [hour.recalculation(offsets=["pressure=-50 bar"])]):
        fields, doubts = adjusted(record, standing)
        assert doubts == Doubt.FAILED
        assert all(np.array_equal(fields[name], column, equal_nan=True) for name, column in record.items())


def test_an_hour_of_nothing_but_a_zero_error_ends_without_flow():
    idle = plate(0 * STEADY)
    fields, doubts = idle.scaled("differential_pressure", offset=200).adjusted(offsets=["dp=-200 Pa"])
    assert (fields["standard_volume_m3"], fields["energy_mj"], fields["flow_time_s"], doubts) == (0, 0, 0, 0)
    assert np.isnan(fields["average_pressure_kpa"])


def test_marks_of_a_wrong_log_and_of_a_flow_out_of_range():
    assert adjusted(plate().having({"bore": "50 mm"}).record(), [plate().recalculation(**BORE)])[1] == Doubt.UNEXPLAINED
    assert plate().adjusted(settings=["meter.bore=80 mm"])[1] == Doubt.OUT_OF_RANGE


@pytest.mark.parametrize("asked", [OTHER_GAS, {"offsets": ["pressure=1 bar"]}], ids=["gas", "pressure"])
def test_each_row_depends_on_itself_alone_bit_for_bit(asked):
    hours = [with_well(sagging(plate(flow), flow)) for flow in (STEADY, ON_OFF, SAWTOOTH, 0.2 * SAWTOOTH)]
    hours += [sagging(linear(name, SAWTOOTH)) for name in ("actual_flow", "volume_counter", "mass_flow")]
    hours += [analysed(hour, RICH) for hour in hours]
    runs, records = [str(number) for number in range(len(hours))], [hour.record() for hour in hours]
    standing = [hour.recalculation(start=600 * (number % 2), **asked) for number, hour in enumerate(hours)]
    standing = [
        replace(one, stretches=[replace(one.stretches[0], run=run)]) for run, one in zip(runs, standing, strict=True)
    ]
    names = {name for record in records for name in record}
    fields = {name: np.array([record.get(name, [np.nan])[0] for record in records]) for name in names}
    start = np.full(len(runs), T0)
    together = recalculate(runs, start, start + HOUR, fields, standing).fields
    for row, run in enumerate(runs):
        own = {name: column[row : row + 1] for name, column in fields.items()}
        for name, column in recalculate([run], start[:1], start[:1] + HOUR, own, standing).fields.items():
            assert np.array_equal(column, together[name][row : row + 1], equal_nan=True), (run, name)


@pytest.mark.parametrize("name", ["mass_flow", "mass_counter"])
def test_the_time_in_which_a_mass_meter_lacked_its_analysis(name):
    def without_analysis(seconds):
        shares = {key: np.where(seconds > SECONDS, np.nan, share) for key, share in PIPELINE.items()}
        hour = analysed(linear(name), shares)
        del hour.gas["composition"]
        return hour

    half, whole = without_analysis(1800), without_analysis(3600)
    for hour in (half, whole):
        check(hour, hour.having(meter={"meter_factor": 1.02}), settings=["meter.meter_factor=1.02"])
    # The other half is still missing, and whatever fills it brings its volume.
    fields, doubts = half.adjusted(**OTHER_GAS)
    assert 2 * fields["standard_volume_m3"] == pytest.approx(analysed(half, RICH).record()["standard_volume_m3"], 1e-4)
    assert (fields["mass_kg"], fields["missing_s"], doubts) == (pytest.approx(2 * 3600), 1800, Doubt.LIVE_GAS)
    check(whole, whole, **OTHER_GAS)


def test_a_counters_hour_without_averages_borrows_the_usual_ones():
    hour = linear("volume_counter")
    record = {name: column for name, column in hour.record().items() if not name.startswith("average")}
    record["flow_time_s"] = np.zeros(1)
    usual = replace(hour.recalculation(offsets=["pressure=1 bar"]), usual={"a": (3.9e6, 281.0)})
    fields, doubts = adjusted(record, [usual])
    assert doubts == Doubt.UNRECORDED
    assert miss_ppm(fields, hour.scaled("pressure", offset=1e5).record()) < 200

    unconverted = {name: np.array([180.0]) for name in ("actual_volume_m3", "unconverted_volume_m3")}
    fields, doubts = adjusted(unconverted, [hour.recalculation(factors=["volume=2"])])
    assert (fields, doubts) == (dict.fromkeys(unconverted, 360), 0)


def test_no_record_makes_it_raise_or_gives_a_quantity_that_is_no_number():
    random = np.random.default_rng(3)
    for hour in (with_well(plate(SAWTOOTH)), analysed(linear("volume_counter"), RICH), linear("mass_flow")):
        fields = {
            name: column * random.choice([1, 0, np.nan, 1e-9, 1e9], 300, p=[0.8, 0.05, 0.05, 0.05, 0.05])
            for name, column in hour.record().items()
        }
        standing = [hour.recalculation(start=600, offsets=["pressure=1 bar"]), hour.recalculation(**OTHER_GAS)]
        new = recalculate(["a"] * 300, np.full(300, T0), np.full(300, T0 + HOUR), fields, standing).fields
        for name in ("standard_volume_m3", "mass_kg", "energy_mj"):
            assert np.array_equal(new[name] >= 0, fields[name] >= 0)


@pytest.mark.parametrize(("flow", "most_ppm"), [(STEADY, 1), (ON_OFF, 12_000)], ids=["steady", "on-off"])
def test_a_bore_that_was_mended_within_the_hour(flow, most_ppm):
    early = SECONDS < 1500
    wrong, mended = plate(flow * early), plate(flow * ~early).having({"bore": "53 mm"})
    first, second = wrong.record(), mended.record()
    summed = ("standard_volume_m3", "mass_kg", "energy_mj", "actual_volume_m3", "flow_time_s", "flow_integral")
    record = first | {name: first[name] + second[name] for name in summed}
    before, after = wrong.recalculation(**BORE), mended.recalculation(**BORE)
    [whole], moment = before.stretches, T0 + 1500 * SECOND
    stretches = [replace(whole, end=moment), replace(whole, start=moment, table=3)]
    fields, doubts = adjusted(record, [replace(before, tables=[*before.tables, after.tables[2]], stretches=stretches)])
    assert doubts == Doubt.PART_OF_HOUR
    assert miss_ppm(fields, plate(flow).having({"bore": "53 mm"}).record()) < most_ppm
