"""The whole pipeline under load: what reaches InfluxDB, how soon, and at what cost."""

import math
import signal
import time

import numpy as np

from benchmarks.fleet import run_name
from benchmarks.rig import OURS, rig
from tests.support.waiting import wait_for

# Long enough for the lag window to fill, so that every part of the calculation runs.
WARM_UP = 35
_WATCHED_RUNS = 20


def _watched(runs):
    return [run_name(number) for number in range(0, runs, runs // _WATCHED_RUNS)]


def _latencies(bench, start, end, memory):
    """Poll a sample of the runs. A cycle counts as readable when the answer that shows it has come back."""
    runs = _watched(bench.runs)
    reached, latencies = dict.fromkeys(runs, start - 1), []
    while min(reached.values()) < end - 1 and time.time() < end + 60:
        newest, now = bench.newest(runs), time.time()
        for run, cycle in newest.items():
            latencies += [now - seen for seen in range(reached[run] + 1, min(cycle + 1, end))]
            reached[run] = max(reached[run], cycle)
        if now - start >= 10 * len(memory):
            memory.append(sum(size for name, size in bench.megabytes().items() if name in OURS))
        time.sleep(0.1)
    return np.array(latencies + [math.inf] * (len(runs) * (end - start) - len(latencies)))


def steady(runs, per_message, seconds=60, influxdb=""):
    with rig(runs, per_message) as bench:
        began = time.monotonic()
        bench.start_gasline(influxdb)
        bench.start_load(WARM_UP + seconds + 300)
        wait_for(lambda: len(bench.newest(_watched(runs))) == _WATCHED_RUNS, "the first flows")
        started = time.monotonic() - began
        time.sleep(WARM_UP)

        start, before, clock, memory = math.ceil(time.time()), bench.cpu_seconds(), time.monotonic(), []
        latencies = _latencies(bench, start, start + seconds, memory)
        elapsed, megabytes = time.monotonic() - clock, bench.megabytes()
        cores = {name: (used - before[name]) / elapsed for name, used in bench.cpu_seconds().items()}
        time.sleep(5)
        stored = bench.stored(start, start + seconds)
        trouble = [line for line in bench.gasline.output().splitlines() if " INFO " not in line]

    print(f"\n{runs} runs, {per_message} to a message, {seconds} s, {influxdb or 'all fields'}")
    print(f"  started, up to the first flows in InfluxDB: {started:.1f} s")
    print(f"  cycles in InfluxDB: {stored} of {runs * seconds}")
    median, late = np.percentile(latencies, [50, 99], method="higher")
    print(f"  readable after: median {median:.2f} s, 99 % {late:.2f} s; within 2 s: {np.mean(latencies <= 2):.1%}")
    for name, used in cores.items():
        print(f"  {name:<12}{used:6.3f} cores {megabytes[name]:6.0f} MB")
    ours = sum(cores[name] for name in OURS)
    print(
        f"  gasline with its nats-server: {ours:.3f} cores, {max(memory):.0f} MB at most, {runs / ours:.0f} runs a core"
    )
    if seconds >= 600:
        print("  MB every 3 minutes:", *(f"{size:.0f}" for size in memory[::18]))
    print(*(f"  {line}" for line in trouble[:10]), sep="\n", end="\n" * bool(trouble), flush=True)
    return cores


def catch_up(victim, runs=1000, outage=120):
    """One process is away while the load goes on. The time includes its start."""
    with rig(runs, 1) as bench:
        bench.start_gasline()
        bench.start_load(outage + 600)
        time.sleep(15)
        start, process = math.floor(time.time()) - 5, bench.processes()[victim]
        process.send_signal(signal.SIGSTOP)
        time.sleep(outage)
        back = time.time()
        if victim == "influxd":
            bench.influx.kill()
            bench.influx.start()
        else:
            process.kill()

        def caught_up():
            time.sleep(0.5)
            end = math.floor(time.time()) - 2
            # The cheap look first, so that counting does not slow what it measures.
            live = min(bench.newest(_watched(runs)).values(), default=0) >= end - 1
            return live and bench.stored(start, end) == runs * (end - start)

        wait_for(caught_up, "the backlog to be worked off", deadline=500)
        took = time.time() - back
    print(f"\n{runs} runs, {victim} away for {outage} s: all in InfluxDB after {took:.1f} s, ", end="")
    print(f"{(outage + took) / took:.1f} times real time", flush=True)
