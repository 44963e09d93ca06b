"""The message of an `imbalance` alarm, with its likely cause and remedy."""

import numpy as np

from gasline.balances.hours import Balances
from gasline.balances.offset import density_rise
from gasline.balances.watch import Verdict, Watch
from gasline_alerts.findings import Finding, cubic_metres, listing
from gasline_alerts.second_opinions import left_out

# The share of an imbalance that a temperature error must explain, and the rise of density that hints at stored gas.
_EXPLAINED = 0.6
_STORING = 0.005


def finding(verdict: Verdict, watch: Watch, balances: Balances, number: int) -> Finding:
    """`balances` has the latest hour, and `number` is the balance's place in it."""
    stretch, name = verdict.stretch, balances.layout.names[number]
    # With no gas at the meters, a line pack that falls is all the throughput there is.
    throughput = max(stretch.throughput, abs(stretch.excess))
    share, limit = 100 * stretch.excess / throughput, 100 * stretch.limit / throughput
    verb, part = ("loses", "enters does not leave") if share > 0 else ("gains", "leaves did not enter")
    if verdict.test == "mean":
        amount = f"{cubic_metres(abs(stretch.excess) / stretch.hours)} an hour over the last days"
    else:
        amount = f"{cubic_metres(abs(stretch.excess))} in {stretch.hours:.0f} judged hour{'s' * (stretch.hours > 1)}"
    text = f"The balance {name} {verb} gas: {abs(share):.{1 if abs(share) >= 5 else 2}f} % of what {part}"
    if verdict.test == "cumulative":
        text += f", beyond its learned offset ({amount})."
    else:
        text += f"{', beyond its accepted offset' * (watch.accepted_at is not None)} ({amount})"
        text += f"; the limit is {limit:.2f} %."
    why, remedy = _cause(verdict, share, balances, number)
    message = f"{text} Likely cause: {why}. Remedy: {remedy}."
    shown_limit = None if verdict.test == "cumulative" else limit
    return Finding(message, share, shown_limit, "%", f"Likely {why}.", remedy, acceptable=True)


def not_judged(balances: Balances, number: int) -> Finding:
    reason, remedy = balances.of(number).reason, "mend what its page gives as the reasons"
    message = (
        f"The balance {balances.layout.names[number]} was not judged in {left_out.WORDS} hours, so a loss would go "
        f"unnoticed.{f' In the latest of them, {reason}.' if reason else ''} Remedy: {remedy}."
    )
    return Finding(message, remedy=remedy)


def _cause(verdict: Verdict, share: float, balances: Balances, number: int) -> tuple[str, str]:
    """Its words and its remedy."""
    layout, sign = balances.layout, 1 if share > 0 else -1
    table, members = layout.tables[number], layout.members(number)
    side, size = layout.member_side[members], abs(verdict.stretch.excess) / verdict.stretch.hours

    # The offset already allows for the estimated temperature error.
    mismetered = sign * side * balances.mismetered[members]
    if verdict.test != "cumulative" and _EXPLAINED * size < mismetered.sum() < size / _EXPLAINED:
        run = table.members[int(mismetered.argmax())]
        return f"the estimated temperature error of {run}", f"see the advice on the page of {run}"

    idle = (balances.forward[members] == 0) & (balances.reverse[members] == 0) & (sign * side < 0)
    if verdict.test == "hour" and verdict.level == "alarm" and idle.any():
        runs = listing([table.members[place] for place in np.flatnonzero(idle)])
        why = f"gas that passes unmeasured at {runs}, where no flow shows"
        return why, "look there for an open bypass or equalising valve, or a stopped meter"

    rise = sign * density_rise(balances)[members]
    if verdict.test == "hour" and not table.line_pack and (rise > _STORING).any():
        why = f"gas that the pipes {'store as the pressure rises' if sign > 0 else 'give up as the pressure falls'}"
        return why, "state the line pack of this balance; if the imbalance stays, check the meters"

    remedy = "check the runs that were last worked on; if the imbalance is right, accept it"
    if sign > 0:
        why = "a leak, an unmetered offtake, an outlet that reads low or an inlet that reads high"
        return why, f"look for leaks and open bypasses, and {remedy}"
    return "an inlet that reads low, an outlet that reads high or an unmetered supply", remedy
