"""The meters' equations against `fluids`, for the same gas properties."""

import numpy as np
import pytest
from fluids import flow_meter, friction
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter

from gasline.calculation.columns import Columns
from gasline.metrology import orifice, roughness
from gasline.metrology.flags import Flag
from gasline.metrology.meter import Stream
from gasline.site.meters import MeterTable

METER = TypeAdapter(MeterTable)
PLATE = {"type": "orifice", "taps": "corner"}
# Our table, the oracle's name and taps, and the ranges of D in mm, β and Re to draw from.
DEVICES = [
    (PLATE, flow_meter.ISO_5167_ORIFICE, "corner", (50, 1000), (0.1, 0.75), (5e3, 1e8)),
    (PLATE | {"taps": "flange"}, flow_meter.ISO_5167_ORIFICE, "flange", (50, 1000), (0.1, 0.75), (5e3, 1e8)),
    (PLATE | {"taps": "d-d/2"}, flow_meter.ISO_5167_ORIFICE, "D", (50, 1000), (0.1, 0.75), (5e3, 1e8)),
    ({"type": "isa-nozzle"}, flow_meter.ISA_1932_NOZZLE, None, (50, 500), (0.3, 0.8), (2e4, 1e7)),
    ({"type": "long-radius-nozzle"}, flow_meter.LONG_RADIUS_NOZZLE, None, (50, 630), (0.2, 0.8), (1e4, 1e7)),
    ({"type": "venturi-nozzle"}, flow_meter.VENTURI_NOZZLE, None, (65, 500), (0.32, 0.77), (1.5e5, 2e6)),
    *(
        ({"type": "venturi-tube", "convergent": convergent}, name, None, diameters, (0.4, 0.7), (2e5, 2e6))
        for convergent, name, diameters in [
            ("as-cast", flow_meter.AS_CAST_VENTURI_TUBE, (100, 800)),
            ("machined", flow_meter.MACHINED_CONVERGENT_VENTURI_TUBE, (50, 250)),
            ("rough-welded", flow_meter.ROUGH_WELDED_CONVERGENT_VENTURI_TUBE, (200, 1200)),
        ]
    ),
]


def sized(table, diameter_mm, beta):
    return table | {"pipe_diameter": f"{diameter_mm} mm", "bore": f"{diameter_mm * beta} mm"}


def measure(tables, **stream):
    meters = [METER.validate_python(table) for table in tables]
    device = meters[0].device(**Columns([meter.parameters() for meter in meters]).take(np.arange(len(meters))))
    usual = {"pressure": 4e6, "temperature": 293.15, "density": 30.0, "viscosity": 1.1e-5, "isentropic_exponent": 1.3}
    values = usual | {"differential_pressure": 2e4, "actual_flow": np.nan} | stream
    return device.measure(Stream(**{name: value * np.ones(len(meters)) for name, value in values.items()}))


@pytest.mark.parametrize(("table", "name", "taps", "diameters", "betas", "reynolds"), DEVICES)
def test_flow_is_within_10_ppm_of_fluids(table, name, taps, diameters, betas, reynolds):
    random, count = np.random.default_rng(5167), 400

    def draw(low, high):
        return np.exp(random.uniform(np.log(low), np.log(high), count))

    diameter, beta, pressure = draw(*diameters), random.uniform(*betas, count), draw(1e5, 1.2e7)
    drop, density, exponent = draw(1e-4, 0.25) * pressure, pressure * draw(6e-6, 2e-5), draw(1.1, 1.7)
    viscosity = 0.8 * beta**2 * diameter / 1e3 * np.sqrt(2 * drop * density) / draw(*reynolds)
    ours = measure(
        [sized(table, *size) for size in zip(diameter, beta, strict=True)],
        pressure=pressure,
        differential_pressure=drop,
        density=density,
        viscosity=viscosity,
        isentropic_exponent=exponent,
    )
    in_range = np.flatnonzero(ours.flags == 0)
    assert len(in_range) > count / 2
    worst = 0
    for i in in_range:
        shape = {"D": diameter[i] / 1e3, "D2": diameter[i] * beta[i] / 1e3, "meter_type": name}
        shape |= {"P1": pressure[i], "P2": pressure[i] - drop[i]}
        gas = {"rho": density[i], "mu": viscosity[i], "k": exponent[i], "taps": taps}
        worst = max(worst, abs(ours.mass_flow[i] / flow_meter.differential_pressure_meter_solver(**shape, **gas) - 1))
        if "venturi" not in table["type"]:
            loss = flow_meter.differential_pressure_meter_dP(**shape, C=ours.factors["discharge_coefficient"][i])
            assert ours.pressure_loss[i] == pytest.approx(loss, rel=1e-9)
    print(f"{table}: {len(in_range)} points, at most {worst:.1e} from fluids")
    assert worst < 10e-6


@pytest.mark.parametrize(
    ("table", "stream", "flags"),
    [
        (sized(PLATE, 50, 0.75), {}, 0),
        (sized(PLATE, 1000, 0.1), {}, 0),
        (sized(PLATE, 49, 0.5), {}, Flag.GEOMETRY_RANGE),
        (sized(PLATE, 100, 0.76), {}, Flag.GEOMETRY_RANGE),
        (sized(PLATE, 100, 0.12), {}, Flag.GEOMETRY_RANGE),
        (sized(PLATE, 100, 0.5), {"differential_pressure": 1.01e6}, Flag.PRESSURE_RATIO_RANGE),
        (sized(PLATE, 100, 0.5), {"differential_pressure": 0.1}, Flag.REYNOLDS_RANGE),
        # Re is about 26,000: enough for corner taps, and below the 170 β² D of flange taps.
        (sized(PLATE, 500, 0.7), {"differential_pressure": 0.05}, 0),
        (sized(PLATE | {"taps": "flange"}, 500, 0.7), {"differential_pressure": 0.05}, Flag.REYNOLDS_RANGE),
        (sized({"type": "isa-nozzle"}, 100, 0.29), {}, Flag.GEOMETRY_RANGE),
        (sized({"type": "long-radius-nozzle"}, 600, 0.7), {}, Flag.REYNOLDS_RANGE),
        (sized({"type": "venturi-nozzle"}, 100, 0.4), {}, Flag.GEOMETRY_RANGE),
        (sized({"type": "venturi-tube", "convergent": "machined"}, 100, 0.5), {}, Flag.REYNOLDS_RANGE),
    ],
)
def test_a_point_outside_the_limits_is_computed_and_flagged(table, stream, flags):
    metering = measure([table], **stream)
    assert metering.flags[0] == flags
    assert metering.mass_flow[0] > 0


@given(st.sampled_from(DEVICES), st.floats(0.1, 0.8), st.floats(-9, 5))
def test_flow_rises_with_the_differential_pressure_however_small(device, beta, exponent):
    drops = 10**exponent * np.array([1, 1.01])
    low, high = measure([sized(device[0], 100, beta)] * 2, differential_pressure=drops).mass_flow
    assert 0 < low < high < 1.011 * low


def test_diameters_expand_with_their_own_steel():
    table = sized(PLATE, 200, 0.5) | {"pipe_expansion": "carbon-steel", "bore_expansion": "stainless-steel"}
    hot = measure([table, table | {"bore_expansion": "20e-6 1/K"}], temperature=373.15)
    pipe, bore = 200 * (1 + 11.836e-6 * 80), 100 * (1 + 16.365e-6 * 80)
    assert hot.pipe_diameter[0] == pytest.approx(pipe / 1e3, rel=1e-12)
    assert hot.factors["bore_mm"] == pytest.approx([bore, 100.16], rel=1e-12)
    assert hot.mass_flow[0] == pytest.approx(measure([sized(PLATE, pipe, bore / pipe)]).mass_flow[0], rel=1e-12)


def test_edge_wear_after_a_year():
    plate = sized(PLATE, 120, 0.5)
    worn = measure([plate | {"time_in_service": "1 year"}, plate | {"edge_radius": "0.02 mm"}, plate])
    assert worn.factors["edge_factor"] == pytest.approx([1.007871, 1, 1], abs=5e-7)
    assert worn.mass_flow[0] / worn.mass_flow[2] == pytest.approx(1.007871, abs=2e-5)


def test_a_blunt_edge_does_not_sharpen_with_age():
    assert orifice.worn_radius(0.3e-3, 1e8) == 0.3e-3


def test_roughness_check_value():
    assert roughness.roughness_factor(*np.array([[0.6], [0.2], [0.2e-3], [2e6]])) == pytest.approx(1.004219, abs=5e-7)


def test_roughness_is_corrected_only_outside_its_bounds():
    plate = sized(PLATE, 200, 0.6)
    pipes = measure([plate | {"roughness": text} for text in ("0.2 mm", "0.02 mm", "0 mm")] + [plate], viscosity=2e-6)
    rough, usual, polished, off = pipes.factors["roughness_factor"]
    assert rough > 1.004 and usual == 1 and off == 1 and 0.999 < polished < 1
    assert pipes.mass_flow[0] / pipes.mass_flow[3] == pytest.approx(rough, abs=1e-5)


@given(st.floats(1e-6, 0.02), st.floats(4, 8))
def test_friction_factor_follows_colebrook(relative, lg_reynolds):
    ours = roughness.friction_factor(np.array(relative), np.array(10**lg_reynolds))
    assert ours == pytest.approx(friction.Colebrook(10**lg_reynolds, relative), rel=0.005)


@given(st.floats(0.05, 0.95), st.floats(0, 0.01), st.floats(0, 10))
def test_the_roughness_factor_is_finite_everywhere(beta, relative, lg_reynolds):
    assert 0.97 < roughness.roughness_factor(*np.array([[beta], [1], [relative], [10**lg_reynolds]])) < 1.2


def test_a_pitot_meter_follows_bernoulli():
    table = {"type": "pitot", "pipe_diameter": "200 mm", "probe_factor": 0.98, "profile_factor": 0.84}
    metering = measure([table] * 2, differential_pressure=np.array([1500, 1e5]))
    assert metering.mass_flow[0] == pytest.approx(0.98 * 0.84 * 10 * np.pi * 0.01 * 30, rel=1e-12)
    assert list(metering.flags) == [0, Flag.PRESSURE_RATIO_RANGE]


def test_a_critical_nozzle_passes_the_flow_of_the_bell_in_the_example_for_air():
    table = {"type": "critical-nozzle", "bore": "5.96 mm", "discharge_coefficient": 1.0001, "back_pressure": "50 kPa"}
    air = {"pressure": 105_275, "density": 105_275 / (287.0774 * 292), "isentropic_exponent": 1.4, "viscosity": 1.8e-5}
    metering = measure([table], differential_pressure=np.nan, **air)
    # The example's C* is that of real air, 0.6853; a perfect gas has 0.6847.
    bell = 5.55e-3 * 105_325 / (0.9996 * 287.0774 * 293)
    assert metering.mass_flow[0] * 0.6853 / 0.684731 == pytest.approx(bell, rel=1e-4)
    assert metering.flags[0] == 0
