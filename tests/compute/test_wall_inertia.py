"""The full model behind a cycling heater, against pipe, wall, boss and well solved in time by finite volumes."""

from itertools import pairwise

import numpy as np
import pytest

from gasline.calculation.computer import FlowComputer
from gasline.calculation.points import Points
from gasline.clock import SECOND
from gasline_compute.replay.runner import ArchiveRows, Replay
from tests.support.meter_runs import run_of, site_of

MEAN, SWING, PERIOD = 283.0, 5.0, 600
STEEL, STEEL_CAPACITY = 50.0, 7850.0 * 470.0
SECONDS, SETTLED, STEPS_A_SECOND = 4200, 2400, 4
FIELDS = ("temperature_error_k", "flow_error_pct", "flow_error_low_pct", "flow_error_high_pct")


def sine(seconds):
    return np.sin(2 * np.pi * seconds / PERIOD)


def on_and_off(seconds):
    """A switched heater, whose own mass rounds each edge over half a minute."""
    half, since = np.divmod(seconds, PERIOD / 2)
    return (-1) ** half * (1 - 2 * np.exp(-since / 30))


class Volumes:
    """C dT/dt = −K T + inlet · T_gas, in kelvin above the air."""

    def __init__(self):
        self.capacities, self.links = [], []

    def add(self, capacity):
        self.capacities.append(capacity)
        return len(self.capacities) - 1

    def feed(self, node, origin, conductance):
        """`origin` is a node, "air" or "inlet". It does not feel the node in return."""
        self.links.append((node, origin, conductance))

    def join(self, one, other, conductance):
        self.feed(one, other, conductance)
        self.feed(other, one, conductance)

    def rod(self, start, length, outer, inner, conductivity, film, fluid, count=20):
        section, step, nodes = np.pi / 4 * (outer**2 - inner**2), length / count, []
        for _ in range(count):
            node = self.add(STEEL_CAPACITY * section * step)
            self.join(node, nodes[-1] if nodes else start, conductivity * section / (step if nodes else step / 2))
            self.feed(node, fluid, film * np.pi * outer * step)
            nodes.append(node)
        return nodes

    def solve(self, inlet_temperatures, step):
        size = len(self.capacities)
        matrix, inlet, stored = np.zeros((size, size)), np.zeros(size), np.array(self.capacities) / step
        for node, origin, conductance in self.links:
            matrix[node, node] += conductance
            if origin == "inlet":
                inlet[node] += conductance
            elif origin != "air":
                matrix[node, origin] -= conductance
        inverse, history = np.linalg.inv(matrix + np.diag(stored)), [np.zeros(size)]
        for temperature in inlet_temperatures:
            history.append(inverse @ (stored * history[-1] + inlet * temperature))
        return np.array(history[1:])


def true_readings(run, estimate, wave):
    """What the thermometer and a wall sensor show, each second. Only the film coefficients are the model's."""
    well, bore, outer = run.thermowell, run.meter.pipe_diameter, run.pipe.outer_diameter
    films, exposure = estimate.error, estimate.exposure
    inside, on_well, outside = films.gas_to_wall[0], films.gas_to_well[0], films.wall_to_air[0]
    stream, thickness, middle = (
        exposure.mass_flow[0] * exposure.heat_capacity[0],
        (outer - bore) / 2,
        (outer + bore) / 2,
    )
    volumes, gas = Volumes(), "inlet"

    def wall_piece(surface, gas):
        node = volumes.add(STEEL_CAPACITY * thickness * surface)
        volumes.feed(node, gas, inside * surface * bore / middle)
        volumes.feed(node, "air", outside * surface * outer / middle)
        return node

    for _ in range(10):
        upstream, gas = gas, volumes.add(0.0)
        volumes.feed(gas, upstream, stream)
        volumes.feed(
            gas, wall_piece(np.pi * middle * well.distance / 10, gas), inside * np.pi * bore * well.distance / 10
        )

    root = ring = wall_piece(np.pi / 4 * well.boss_width**2, gas)
    centre, edges = well.boss_width / 2, np.geomspace(well.boss_width / 2, 0.4, 20)
    for near, far in pairwise(edges):
        inner, ring = ring, wall_piece(np.pi * (far**2 - near**2), gas)
        volumes.join(inner, ring, 2 * np.pi * STEEL * thickness / np.log(np.sqrt(near * far) / centre))
        centre = np.sqrt(near * far)

    tube = well.outer_diameter, well.inner_diameter, well.conductivity
    immersed = volumes.rod(root, well.immersion, *tube, on_well, gas)
    boss = volumes.rod(root, well.boss_height, well.boss_width, well.inner_diameter, STEEL, outside, "air", 4)
    neck = volumes.rod(boss[-1], well.neck_length, *tube, outside, "air", 8)
    volumes.feed(neck[-1], "air", outside * 1.5 * np.pi * well.head_diameter**2)

    fine = np.arange(SECONDS * STEPS_A_SECOND) / STEPS_A_SECOND
    history = MEAN + volumes.solve(SWING * wave(fine), 1 / STEPS_A_SECOND)[::STEPS_A_SECOND]
    sensed = immersed[-round(len(immersed) * well.sensing_length / well.immersion) :]
    return history[:, sensed].mean(axis=1), history[:, ring]


def replayed(wave, differential_pressure, pipe=(), well=(), noise=0.02):
    """The true error in K, and each second's results: published, full, and full with a wall sensor."""
    steady = {"pressure": 4e6, "differential_pressure": differential_pressure, "ambient_temperature": MEAN}
    steady["wind_speed"] = 2.0
    meter = {"bore": "22.9 mm"}
    site = site_of(
        published=run_of(meter=meter, pipe=pipe, well=well),
        full=run_of(meter=meter, pipe=dict(pipe, location="shade"), well=dict(well, model="full")),
    )
    point = {name: np.array([value]) for name, value in (steady | {"temperature": MEAN + 3}).items()}
    estimate = FlowComputer(site, ["full"]).workings(Points.of_one_run(point, 1)).estimate
    reading, wall = np.array(true_readings(site.run("full"), estimate, wave)) + estimate.error.throttling[0]
    seconds, scatter = np.arange(SECONDS), np.random.default_rng(1).normal(0, noise, (2, SECONDS))
    values = {name: np.full(SECONDS, value) for name, value in steady.items()} | {"temperature": reading + scatter[0]}

    def results(run, columns):
        batches = list(Replay(site, run, [ArchiveRows(seconds * SECOND, columns)], None, print).cycles())
        return {name: np.concatenate([batch.field(name) for batch in batches])[SETTLED:] for name in FIELDS}

    error = (reading - MEAN - SWING * wave(seconds))[SETTLED:]
    with_wall = values | {"wall_temperature": wall + scatter[1]}
    return error, results("published", values), results("full", values), results("full", with_wall)


def rms(values):
    return float(np.sqrt(np.mean(values**2)))


@pytest.mark.parametrize(
    ("differential_pressure", "pipe", "well"),
    [
        (21_580, {}, {}),
        (2_400, {}, {}),
        (2_400, {"outer_diameter": "120 mm"}, {}),
        (2_400, {}, {"immersion": "70 mm", "sensing_length": "21 mm", "conductivity": "16 W/(m*K)"}),
    ],
    ids=["1500 m3/h", "500 m3/h", "thick wall", "stainless well"],
)
@pytest.mark.parametrize(("wave", "share_left"), [(sine, 0.2), (on_and_off, 0.3)])
def test_it_finds_most_of_the_error_behind_a_heater(wave, share_left, differential_pressure, pipe, well):
    error, *models = replayed(wave, differential_pressure, pipe, well)
    published, full, with_wall = (rms(results["temperature_error_k"] - error) for results in models)
    results = models[1]
    in_percent = error * np.median(results["flow_error_pct"] / results["temperature_error_k"])
    inside = np.mean((results["flow_error_low_pct"] <= in_percent) & (in_percent <= results["flow_error_high_pct"]))
    print(f"{rms(error):.2f} K RMS; left: published {published:.2f}, full {full:.2f}; {inside:.0%} inside")

    assert max(full, with_wall) <= share_left * rms(error)
    assert inside >= 0.85
    # A slender stainless well hardly feels the wall, so there the published method does about as well.
    if not well:
        assert full < published / 2


@pytest.mark.parametrize("noise", [0.02, 0.05])
def test_in_steady_flow_it_scatters_little_more_than_the_reading(noise):
    error, _, full, _ = replayed(np.zeros_like, 2_400, noise=noise)
    left = full["temperature_error_k"] - error
    print(f"noise {noise} K: {left.std():.3f} K")
    assert abs(left.mean()) < 0.01
    assert left.std() < 2 * noise
