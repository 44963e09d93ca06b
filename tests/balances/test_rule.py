"""The rule `imbalance`, on hours whose loss is known."""

import numpy as np
import pytest

from benchmarks import imbalance as benchmark
from benchmarks.made_up_hours import MONDAY, drive, made_up_hours
from gasline.clock import HOUR
from gasline.site import Site
from gasline_alerts.second_opinions.imbalance.rule import Imbalance
from gasline_alerts.second_opinions.progress import Progress

RUNS = {"inlet": "border", "town": "north", "plant": "north"}
DAY, FORTNIGHT = 24, 336


def site(**balance):
    runs = {name: {"station": station, "gas": "g", "meter": {"type": "volume"}} for name, station in RUNS.items()}
    return Site.model_validate(
        {"runs": runs, "balances": {"west": {"into": ["inlet"], "out_of": ["town", "plant"]} | balance}}
    )


def hours(loss_pct, town_reads=1.0, **fields):
    """An hour for each figure of the loss. The inlet reads 0.3 % high."""
    loss, rng = np.array(loss_pct, float) / 100, np.random.default_rng(1)
    town = 6000 + 2000 * np.sin(np.arange(len(loss)) * np.pi / 12)
    true = np.c_[(town + 4000) / (1 - loss), town * town_reads, np.full(len(loss), 4000)]
    read = true * [1.003, 1, 1] * rng.normal(1, 0.0003, true.shape)
    return list(made_up_hours(list(RUNS), standard_volume_m3=read, uncertainty_pct=0.6, **fields))


def levels(changes):
    """The hour at whose end the level changed, and the new level."""
    found = [(0, None)]
    for change in changes:
        if change.level != found[-1][1]:
            found.append(((change.time - MONDAY) // HOUR, change.level))
    return found[1:]


def test_a_gross_error_alarms_at_once_on_every_run_and_clears_after_its_repair():
    changes = drive(Imbalance(site(), b""), hours([0] * FORTNIGHT + [30] * 5 + [0] * DAY))
    assert levels(changes) == [(FORTNIGHT + 1, "alarm"), (FORTNIGHT + 8, None)]
    first = changes[0]
    assert (first.subject, first.runs, first.stations) == ("west", tuple(RUNS), ("border", "north"))
    assert first.finding.value == pytest.approx(30.2, abs=0.1)
    assert first.finding.message.startswith("The balance west loses gas: 30.2 % of what enters does not leave (4 3")
    assert "m³ in 1 judged hour); the limit is 0.67 %. Likely cause: a leak" in first.finding.message
    assert first.finding.acceptable


def test_an_imbalance_from_the_start_is_not_taken_for_the_offset():
    assert levels(drive(Imbalance(site(), b""), hours([4] * 20 * DAY))) == [(8, "alarm")]
    [(hour, level)] = levels(drive(Imbalance(site(), b""), hours([0.6] * 20 * DAY)))
    assert level == "warning"
    assert hour <= 4 * DAY


@pytest.mark.parametrize("small", [0.9, 3])
def test_a_large_fault_is_not_averaged_with_an_earlier_small_one(small):
    changes = drive(Imbalance(site(), b""), hours([small] * 3 * DAY + [30] * 2))
    assert changes[-1].finding.value == pytest.approx(30.2, abs=0.1)


@pytest.mark.parametrize(("loss", "words"), [(0.5, "loses gas"), (-0.5, "gains gas")])
def test_a_small_change_is_found_and_never_learned_away(loss, words):
    rule = Imbalance(site(), b"")
    # It begins from an offset of the other sign, so that no hour is beyond its limit.
    usual = -0.3 - loss / 2
    changes = drive(rule, hours([usual] * FORTNIGHT + [usual + loss] * 2 * FORTNIGHT + [usual] * 5 * DAY))
    (raised, level), (cleared, _) = levels(changes)
    assert level == "alarm"
    assert FORTNIGHT < raised < FORTNIGHT + 4 * DAY
    assert cleared > 3 * FORTNIGHT
    assert words in changes[0].finding.message
    assert changes[0].finding.value == pytest.approx(loss, abs=0.03)


def test_a_leak_that_grows_slowly_is_found():
    growing = np.r_[np.zeros(FORTNIGHT), np.linspace(0, 0.6, 3 * FORTNIGHT)] - 0.6
    assert [level for _, level in levels(drive(Imbalance(site(), b""), hours(growing)))] == ["alarm"]


def test_hours_that_are_not_judged_neither_raise_nor_clear():
    missing = np.repeat([0, 60, 0, 60], 10)[:, None] * [0, 1, 0]
    rule = Imbalance(site(), b"")
    assert levels(drive(rule, hours(np.repeat([0, 30, 30, 0], 10), missing_s=missing))) == [(21, "alarm")]
    assert rule.standing()


def test_a_balance_that_is_hardly_ever_judged_says_so():
    age = np.arange(60)
    missing = ((age < 40) & (age % 8 != 7))[:, None] * [0, 60, 0]
    rule, made = Imbalance(site(), b""), hours([0] * 60, missing_s=missing)
    first, *_ = drive(rule, made[:30])
    assert levels([first]) == [(22, "warning")]
    assert "In the latest of them, town has missing time." in first.finding.message
    assert (first.finding.acceptable, rule.accept(first.alarm, 1)) == (False, [])
    rule = Imbalance(site(), rule.saved())
    assert rule.standing() == {first.alarm}
    assert levels(drive(rule, made[30:]))[-1] == (42, None)
    # A run that has only just been added has no records.
    assert drive(Imbalance(site(), b""), hours([0] * 60, town_reads=np.nan)) == []


def test_an_accept_does_not_hold_for_other_members():
    made, progress = hours([30] * 4), Progress(Imbalance, site(), b"")
    progress.take(made[0], MONDAY)
    progress.accept(dict.fromkeys(progress.standing, made[1].start))
    for hour in made[1:]:
        progress.take(hour, MONDAY)
    assert progress.standing == set()
    progress = Progress(Imbalance, site(out_of=["town"]), progress.saved())
    for hour in made:
        progress.take(hour, MONDAY)
    progress.reach(made[-1].end)
    [change] = progress.news("imbalance", {}, made[-1].end)
    assert "accepted" not in change.finding.message


@pytest.mark.parametrize("town_reads", [0.7, 0.985])
def test_an_accepted_offset_is_quiet_and_a_further_loss_is_found(town_reads):
    accepted, further = FORTNIGHT + 3 * DAY, 2 * FORTNIGHT + 7 * DAY
    reads = np.where(np.arange(further + 4 * DAY) < FORTNIGHT, 1, town_reads)
    made, rule = hours([0] * further + [1] * 4 * DAY, reads), Imbalance(site(), b"")
    drive(rule, made[:accepted])
    [alarm] = rule.standing()
    assert levels(rule.accept("another", 5)) == []
    assert [(change.alarm, change.level, change.time) for change in rule.accept(alarm, 5)] == [(alarm, None, 5)]
    assert (rule.accept(alarm, 6), rule.standing()) == ([], set())
    found = levels(drive(rule, made[accepted:]))
    assert further < found[0][0] <= found[-1][0] < further + 3 * DAY
    assert found[-1][1] == "alarm"


def test_a_restart_in_any_hour_changes_nothing():
    packed = site(line_pack={"volume": "100 m3", "runs": ["inlet"]})
    made = hours([0] * FORTNIGHT + [1] * 3 * DAY, end_conversion_factor=40.0)
    whole, saved, restarted = drive(Imbalance(packed, b""), made), b"", []
    for hour in made:
        rule = Imbalance(packed, saved)
        restarted += rule.take(hour)
        saved = rule.saved()
    assert restarted == whole != []


def test_other_members_are_learned_anew():
    rule = Imbalance(site(), b"")
    drive(rule, hours([30]))
    reordered = Imbalance(site(out_of=["plant", "town"], description="West"), rule.saved())
    assert (reordered.unlearned(), reordered.standing()) == (set(), rule.standing())
    changed = Imbalance(site(out_of=["town"]), rule.saved())
    assert (changed.unlearned(), changed.standing()) == ({"west"}, set())
    assert Imbalance(Site(), rule.saved()).take(hours([30])[0]) == []


@pytest.mark.parametrize(
    ("loss", "fields", "words"),
    [
        (0, {"town_reads": 0.0}, "unmeasured at town"),
        (3, {"mismetered_volume_m3": [0, -330, 0]}, "temperature error of town"),
        (20, {"end_conversion_factor": 40 + np.arange(10)[:, None]}, "as the pressure rises"),
        (-20, {}, "an inlet that reads low"),
    ],
)
def test_the_likely_cause(loss, fields, words):
    finding = drive(Imbalance(site(), b""), hours([loss] * 10, **fields))[-1].finding
    assert words in finding.cause
    assert words in finding.message
    assert finding.message.endswith(f" Remedy: {finding.remedy}.")


def test_simulated_zones():
    rng = np.random.default_rng(1)
    assert np.isfinite([wait for own in benchmark.delays(rng, 12, 0.01).values() for wait in own]).all()
    alarms, run_weeks = np.sum(list(benchmark.false_alarms(rng, 16, 5).values()), axis=0)
    assert alarms / run_weeks < 0.01
