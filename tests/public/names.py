"""The list of public names, and the names that the product has now.

    .venv/bin/python -m tests.public.names

appends those that are not listed yet. It never removes or changes a line, and adds none while a listed name is lost.
"""

import logging
import re
import tempfile
from pathlib import Path

from gasline.bus.records import RECORD_FIELDS
from tests.public.declared import declared_names
from tests.public.observed import observed_names

LIST = Path(__file__).with_name("names.txt")


def listed_names():
    return {line for line in LIST.read_text(encoding="utf-8").splitlines() if line and not line.startswith("#")}


def present_names(folder):
    declared = set(declared_names())
    return declared | observed_names(folder, awaited=listed_names() - declared)


def unlisted(present, listed):
    """A listed field in one more place is no new name: where a field applies can depend on the moment of the look."""
    fields = {name.split()[1] for name in listed if name.startswith(("record-field ", "result-field "))}
    places = re.compile(r"answer .*\.(\w+)|influxdb \w+ field (\w+) float")
    return {name for name in present - listed if not ((found := places.fullmatch(name)) and fields & {*found.groups()})}


def in_order(names):
    """Columns and arguments by their number."""
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda number: number[0].zfill(4), name))


if __name__ == "__main__":
    # paho logs an error whenever `publish.multiple` ends.
    logging.getLogger("paho").setLevel(logging.CRITICAL)
    with tempfile.TemporaryDirectory() as scratch:
        present = present_names(Path(scratch))
    # Totals reach InfluxDB once a minute, and the test would have to wait for each of their fields that is listed.
    late = {f"influxdb total field {name} float" for name in RECORD_FIELDS}
    new, lost = in_order(present - listed_names() - late), in_order(listed_names() - present)
    if lost:
        raise SystemExit("\n".join(["Nothing was added, because these listed names are lost:", *lost]))
    with LIST.open("a", encoding="utf-8") as file:
        file.writelines(f"{name}\n" for name in new)
    print(*(f"added: {name}" for name in new), f"{len(new)} added", sep="\n")
