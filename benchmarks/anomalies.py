"""How many injected faults the anomaly rules find, how often they cry wolf, and what they raise on a real archive.

python -m benchmarks.anomalies [--seed N] [--stations N] [--cycle SECONDS]
"""

import argparse
import csv
import tempfile
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.anomaly_signals import DAY, HOUR, KINDS, Fault, Station, Weather
from gasline import clock
from gasline.metrology.flags import Flag
from gasline.site import Site, load_site
from gasline_alerts.evaluator import Evaluator, EvaluatorState
from gasline_alerts.findings import AlarmChange
from gasline_compute.replay.runner import ArchiveRows, Replay
from tests.support.alarms import START, batch, run_table, site_text
from tests.support.reference import FOLDER

RULE_OF = {
    "frozen": "frozen_sensor",
    "spike": "spike_or_step",
    "step": "spike_or_step",
    "heater": "heater_cycling",
    "drift": "parallel_drift",
}
_COMPRESSOR = """
[gases.live]
type = "natural-gas"
equation = "gerg-2008"

[runs.suction]
station = "compressor"
gas = "live"
meter = { type = "orifice", pipe_diameter = "590.55 mm", bore = "366.13 mm", taps = "flange" }
"""
_COMPONENTS = {
    "methane": "methane", "ethane": "ethane", "propane": "propane", "n-butane": "n_butane", "i-butane": "isobutane",
    "i-pentane": "isopentane", "hexane": "hexane", "n-heptane": "heptane", "n2": "nitrogen", "co2": "carbon_dioxide",
}  # fmt: skip


@dataclass
class Score:
    # For each fault: the minutes until its alarm, or None.
    delays: list[tuple[Fault, float | None]] = field(default_factory=list)
    false_alarms: Counter[str] = field(default_factory=Counter)
    healthy_run_weeks: float = 0.0

    @property
    def found(self) -> float:
        return sum(delay is not None for _, delay in self.delays) / len(self.delays)

    @property
    def false_rate(self) -> float:
        return self.false_alarms.total() / self.healthy_run_weeks


def site_from(text: str) -> Site:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "site.toml").write_text(text, encoding="utf-8")
        return load_site(path)


def simulated_week(year: Path, day: Path, seed: int, stations: int, cycle: int) -> Score:
    """Every second station has one fault of each kind. False alarms are counted on the others."""
    weather = Weather(year, day)
    plant = [Station((seed, number), weather, 7, faulty=number % 2 == 0) for number in range(stations)]
    names = [f"{number}/{run}" for number in range(stations) for run in (0, 1)]
    tables = [run_table(name, name.partition("/")[0], "{}") for name in names]
    evaluator = Evaluator(site_from(site_text(*tables, top=f'site = {{ cycle = "{cycle} s" }}\n')), EvaluatorState())
    raised: list[AlarmChange] = []
    chunk = min(HOUR * cycle, 6 * HOUR)
    for start in range(0, 7 * DAY, chunk):
        seconds = np.arange(start, min(start + chunk, 7 * DAY), cycle)
        readings = [station.readings(seconds) for station in plant]
        pressure, temperature, signal, flow = (
            np.concatenate([each[key] for each in readings]).T for key in readings[0]
        )
        values = {"pressure": pressure, "temperature": temperature, "differential_pressure": signal}
        flags = (flow == 0) * int(Flag.NO_FLOW)
        results = batch(START + seconds * clock.SECOND, names, values=values, flags=flags, standard_flow_m3_h=flow)
        raised += [change for change in evaluator.take(results) if change.level]

    score = Score()
    for number, station in enumerate(plant):
        ours = [change for change in raised if change.stations == (str(number),)]
        score.delays += [(fault, _delay(fault, ours)) for fault in station.faults]
        if not station.faults:
            score.false_alarms.update(f"{change.rule} {change.subject}".strip() for change in ours)
            score.healthy_run_weeks += 2
    return score


def _delay(fault: Fault, raised: list[AlarmChange]) -> float | None:
    """Only the fault's own rule counts, on its own run and signal, while it lasts; a jump within three minutes."""
    end = fault.start + 180 if fault.kind in ("spike", "step") else fault.end
    for change in raised:
        second = (change.time - START) / clock.SECOND
        in_place = fault.kind == "drift" or str(change.run).endswith(f"/{fault.run}")
        fits = change.rule == RULE_OF[fault.kind] and change.subject in ("", fault.signal)
        if in_place and fits and fault.start <= second <= end:
            return (second - fault.start) / 60
    return None


def compressor_replay(path: Path) -> tuple[Site, Replay]:
    """The Petrobras file, whose rows are 7.5 minutes apart."""
    with path.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))

    def column(name: str) -> np.ndarray:
        return np.array([float(row[name] or "nan") for row in rows])

    time = np.array([clock.from_datetime(datetime.fromisoformat(row["time"]).replace(tzinfo=UTC)) for row in rows])
    values = {
        "pressure": 1e5 * column("ps_bar"),
        "temperature": column("Ts_C") + 273.15,
        "differential_pressure": 9.80665 * column("dp_mmH2O"),
        **{ours: column(f"fluid_{theirs}") / 100 for theirs, ours in _COMPONENTS.items()},
    }
    site = site_from(_COMPRESSOR)
    return site, Replay(site, "suction", [ArchiveRows(time, values)], None, print)


def compressor_archive(path: Path) -> list[AlarmChange]:
    """What every rule on results raises on it."""
    site, replay = compressor_replay(path)
    evaluator = Evaluator(site, EvaluatorState(), step=450.0)
    return [change for results in replay.rows() for change in evaluator.take(results) if change.level]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--stations", type=int, default=100)
    parser.add_argument("--cycle", type=int, default=1, help="seconds")
    parser.add_argument("--data", type=Path, default=FOLDER / "data", help="the folder of the public data files")
    options = parser.parse_args()
    year, day = options.data / "weather_tmy3_greensboro.csv", options.data / "weather_surfrad_alamosa_1min.csv"
    score = simulated_week(year, day, options.seed, options.stations, options.cycle)
    for kind in KINDS:
        delays = [delay for fault, delay in score.delays if fault.kind == kind]
        found = [delay for delay in delays if delay is not None]
        print(f"{kind:<8} found {len(found)} of {len(delays)}, median after {median(found or [0]):.0f} min")
    print(f"in all   {score.found:.1%}")
    for fault in (fault for fault, delay in score.delays if delay is None):
        print(f"  missed: {fault.kind} of {fault.signal}, size {fault.size:.3g}, on day {fault.start // DAY + 1}")
    print(f"false alarms in {score.healthy_run_weeks:.0f} healthy run-weeks: {dict(score.false_alarms)}")
    print(f"         {score.false_rate:.3f} a run and week\n\nPetrobras archive:")
    for change in compressor_archive(options.data / "petrobras_ccp_orifice_7min30s.csv"):
        print(f"  {clock.iso(change.time)} {change.rule}: {change.finding.message.partition(' Remedy')[0]}")


if __name__ == "__main__":
    main()
