"""A simulated chromatograph, read in every way, against the analyses that it truly made."""

import random
from bisect import bisect_right
from typing import NamedTuple

import pytest

from tests.support.analyses import PARTS, Bench, bench_site

SETTLE = 10


class Truth(NamedTuple):
    # Of its first and its last write.
    begun: float
    ended: float
    stream: int
    fault: bool
    values: tuple


def chromatograph(chance, count):
    """Its analyses, and its writes as (second, tag, value). Stream 3 is the calibration gas."""
    truths, writes, second, nitrogen = [], [], 0.0, 1.0
    for number in range(count):
        # Nitrogen often stays as it was.
        nitrogen = chance.choice([nitrogen, nitrogen, round(chance.uniform(1, 3), 3)])
        ethane = 2 + number / 100
        values = ethane, 100 - ethane - nitrogen, nitrogen
        stream, fault = chance.choice([1, 1, 2, 2, 3]), chance.random() < 0.2
        update = [*zip(PARTS, values, strict=True), ("stream", stream), ("fault", fault)]
        chance.shuffle(update)
        # A fifth of `settle`, since only the first and the last of five writes may be changes.
        begun, pause = second, chance.choice([0, 0.1, SETTLE / 5])
        for tag, value in update:
            second = round(second + chance.uniform(0, pause), 3)
            writes.append((second, tag, value))
        truths.append(Truth(begun, second, stream, fault, values))
        second += chance.randrange(120, 240)
    return truths, writes


def only_changes(writes):
    """Each tag is also sent now and then, so that it does not go stale."""
    known = {}
    for second, tag, value in writes:
        if tag not in known or known[tag][0] != value or second - known[tag][1] > 1500:
            known[tag] = value, second
            yield second, tag, value


def live(bench, chance, writes):
    """Each write is a little late, and ingest is killed at any moment, after which a message may come twice."""
    for second, tag, value in writes:
        bench.wait(second + chance.uniform(0, 1) - bench.now, step=chance.choice([3, 30]))
        bench.send({tag: value}, at=second)
        if chance.random() < 0.1:
            bench.restart()
            bench.send({tag: value}, at=second)


def live_changes(bench, chance, writes):
    live(bench, chance, only_changes(writes))


def backlog(bench, chance, writes):
    """The link hangs in the middle of an update. Its messages then come in order, or topic by topic."""
    writes = list(only_changes(writes))
    first, last = sorted(chance.sample(range(len(writes)), 2))
    live(bench, chance, writes[:first])
    bench.link_is_up = False
    bench.wait(writes[last][0] - bench.now, step=100)
    by_topic = chance.random() < 0.5
    for second, tag, value in sorted(writes[first:last], key=lambda write: write[1] if by_topic else ""):
        bench.send({tag: value}, at=second)
        bench.wait(0.01)
    bench.link_is_up = True
    live(bench, chance, writes[last:])


def polls(bench, chance, writes):
    """A poll reads one tag after another, and some polls fail. Returns the times of the polls."""
    by_tag = {tag: [write for write in writes if write[1] == tag] for _, tag, _ in writes}
    period, times = chance.choice([7, 20]), []
    while bench.now < writes[-1][0] + 100:
        seen = {}
        for place, (tag, own) in enumerate(by_tag.items()):
            if count := bisect_right(own, bench.now + place / 10, key=lambda write: write[0]):
                seen[tag] = own[count - 1][2]
        if chance.random() > 0.03:
            bench.send(seen)
            times.append(bench.now)
        if chance.random() < 0.02:
            bench.restart()
        bench.wait(period, step=period)
    return times


@pytest.mark.parametrize("read", [live, live_changes, backlog, polls])
def test_each_run_gets_its_own_analyses_and_nothing_else(read, site_from, monkeypatch):
    site = site_from(bench_site(settle=f"{SETTLE} s"))
    for seed in range(12):
        chance = random.Random(seed)
        truths, writes = chromatograph(chance, 30)
        bench = Bench(site, monkeypatch, polled=read is polls)
        polled_at = read(bench, chance, writes) or ()
        bench.wait(3 * SETTLE)
        for stream in (1, 2):
            own = [truth for truth in truths if truth.stream == stream and not truth.fault]
            puts = bench.put[f"s{stream}"]
            # If a poll found it complete but for its conditions, and the next came long after, it may be left out.
            doubtful = [truth for truth in own if any(truth.begun - 1 <= time <= truth.ended for time in polled_at)]
            own = [truth for truth in own if truth not in doubtful or truth.values in [put.values for put in puts]]
            # Not even for a moment does the bus hold anything else.
            assert [put.values for put in puts] == [truth.values for truth in own], seed
            for put, truth in zip(puts, own, strict=True):
                assert truth.begun - 1 <= put.second <= truth.ended + (80 if read is polls else 0), seed
