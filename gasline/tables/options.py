"""What the user can say about a file that the file does not say itself."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class TableOptions:
    """Each is the command-line option of the same name. None means "find it out from the file"."""

    # Mappings such as "dp_mmH2O=differential_pressure [mmH2O]".
    columns: Sequence[str] | None = None
    encoding: str | None = None
    separator: str | None = None
    # "." or ",", or the words "point" and "comma".
    decimal_mark: str | None = None
    sheet: str | None = None
    # "dmy", "mdy" or "ymd".
    date_order: str | None = None
    timezone: str | None = None
    # "first" or "second".
    repeated_hour: str | None = None
    # Conditions on the rows, such as "run=2".
    where: Sequence[str] | None = None
    # The meanings of the marks in status columns, such as "0=good".
    status: Sequence[str] | None = None
