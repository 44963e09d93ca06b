from gasline import clock
from gasline.bus.alarms import Action, JournalEntry
from gasline.bus.encoding import encode
from gasline.bus.streams import ALARM_JOURNAL
from gasline.site.alarms import PRIORITIES
from tests.support.console import alarm


async def test_the_list_its_filters_and_whether_anyone_keeps_it(console):
    empty = {"current": False, "total": 0, "offset": 0, "alarms": [], "serial": 0}
    assert await console.get("/api/alarms") == empty | {"unacknowledged": dict.fromkeys(PRIORITIES, 0)}
    shelved = alarm("b2", run=None, rule="source_down", shelved_until=clock.HOUR)
    await console.show_alarms(alarm(), shelved, alarm("c3", state="cleared"))
    await console.announce("alerts")
    body = await console.until("/api/alarms", lambda body: body["current"] and body["total"] == 3)
    first = body["alarms"][0]
    assert (first["rule"], first["state"], first["raised"]) == ("flow_error", "active", "2026-01-15T06:00:00.000123Z")
    for query, expected in [
        ({"only": "active"}, ["a1"]),
        ({"only": "unacknowledged"}, ["a1", "c3"]),
        ({"only": "shelved"}, ["b2"]),
        ({"run": "city-gate", "offset": 1}, ["c3"]),
        ({"search": "SOURCE"}, ["b2"]),
    ]:
        assert [found["id"] for found in (await console.get("/api/alarms", **query))["alarms"]] == expected
    assert [found["id"] for found in (await console.get("/api/runs/city-gate"))["alarms"]] == ["a1"]


async def test_actions_reach_the_bus_and_mistaken_ones_do_not(console):
    await console.show_alarms(alarm())
    raised = (await console.until("/api/alarms", lambda body: body["total"]))["alarms"][0]["raised"]
    until = clock.now() + clock.HOUR
    for path, body, status in [
        ("a1/shelve", {"until": clock.iso(until), "reason": " "}, 400),
        ("a1/shelve", {"reason": "no end"}, 400),
        ("a1/shelve", {"until": "2026-01-15T06:00", "reason": "no offset"}, 400),
        ("a1/shelve", {"until": clock.iso(until - 2 * clock.HOUR), "reason": "past"}, 400),
        ("a1/shelve", {"until": clock.iso(until + 200 * clock.HOUR), "reason": "too long"}, 400),
        ("a1/shelve", {"reason": "x" * 20_000}, 413),
        ("a1/acknowledge", {"who": "someone else"}, 400),
        ("a1/acknowledge", {"raised": clock.iso(0)}, 409),
        ("zz/acknowledge", {}, 404),
        ("a1/acknowledge", {"raised": raised}, 202),
        ("a1/shelve", {"until": clock.iso(until), "reason": "lagging ordered"}, 202),
    ]:
        response = await console.ask("POST", f"/api/alarms/{path}", json=body)
        assert (response.status, "error" in await response.json()) == (status, status != 202), (path, body)
    assert await console.actions() == [
        Action("acknowledge", "a1", "local operator", raised=alarm().raised),
        Action("shelve", "a1", "local operator", until, "lagging ordered"),
    ]


async def test_the_journal_is_newest_first(console):
    now = clock.now()
    entries = [JournalEntry("1", now, "raised", alarm()), JournalEntry("2", now + 1, "acknowledged", alarm(), "anna")]
    await console.bus.publish(ALARM_JOURNAL, encode(entries))
    found = (await console.get("/api/alarms/journal"))["entries"]
    assert [(entry["event"], entry["who"]) for entry in found] == [("acknowledged", "anna"), ("raised", None)]
    assert await console.get("/api/alarms/journal", run="other") == {"entries": []}
