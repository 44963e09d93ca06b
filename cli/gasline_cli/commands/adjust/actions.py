"""The visits to the bus that `gasline adjust` makes."""

from gasline import clock
from gasline.adjustments import planning
from gasline.adjustments.journal import DamagedEntry, Journal
from gasline.adjustments.requests import AlreadyMade, Plan, Request
from gasline.adjustments.review import check_effect, review
from gasline.adjustments.times import parse_time
from gasline.bus.embedded import visit
from gasline.bus.jetstream import Bus
from gasline.errors import InputError
from gasline.site import Site
from gasline.site.model import no_such
from gasline_cli.commands.adjust import text
from gasline_cli.progress import progress_bar


async def adjust(site: Site, request: Request, *, applies: bool) -> None:
    async with visit(site) as bus:
        try:
            plan = await planning.plan(bus, site, request)
            await show(bus, site, plan, text.heading(plan, site.settings.calendar))
            await finish(bus, site, plan, applies=applies)
        except AlreadyMade as made:
            print(made)


async def withdraw(site: Site, number: int, who: str, reason: str, *, applies: bool) -> None:
    async with visit(site) as bus:
        try:
            plan = await planning.plan_withdrawal(bus, site, number, who, reason)
            entry = (await Journal.read(bus)).entries[number - 1]
            heading = f"Withdrawal of entry {text.entry_lines(entry, None, site.settings.calendar)[0].lstrip()}"
            try:
                await show(bus, site, plan, heading)
            except DamagedEntry:
                print(f"{heading}\n\nThe journal has an entry that cannot be read, so no figures can be shown.")
            await finish(bus, site, plan, applies=applies)
        except AlreadyMade as made:
            print(made)


async def show_journal(site: Site, run: str | None, start: str | None, end: str | None) -> None:
    calendar = site.settings.calendar
    since = parse_time(start, calendar, "--from") if start else 0
    until = parse_time(end, calendar, "--to") if end and end.lower() != "now" else clock.now()
    async with visit(site) as bus:
        journal = await Journal.read(bus)
    known = {*site.runs, *(name for entry in journal.entries for name in entry.runs)}
    if run is not None and run not in known:
        raise InputError(no_such("run", run, known))
    entries = [
        entry
        for entry in journal.entries
        if entry.kind == "damaged"
        or (
            not entry.withdraws
            and (run is None or run in entry.runs)
            and (not (start or end) or entry.overlaps(since, until))
        )
    ]
    for entry in entries:
        print("\n".join(text.entry_lines(entry, journal.withdrawal_of(entry.number), calendar)))
    if not entries:
        print(f"The journal has no {'such ' * bool(journal.entries)}entry.")


async def show(bus: Bus, site: Site, plan: Plan, heading: str) -> None:
    with progress_bar() as bar:
        found = await review(bus, site.settings.calendar, plan, lambda share: bar.show("Calculating", share))
    check_effect(plan, found)
    print("\n".join([heading, "", *text.review_lines(plan, found)]))


async def finish(bus: Bus, site: Site, plan: Plan, *, applies: bool) -> None:
    if applies:
        with progress_bar() as bar:
            entry = await planning.apply(bus, site, plan, lambda share: bar.show("Applying", share))
        print(f"\nApplied as entry {entry.number} of the journal, by {entry.who}.")
    else:
        print("\nNothing is changed yet. To enter this in the journal, add --apply.")
