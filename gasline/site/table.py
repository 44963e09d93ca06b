"""What every table of the site file is made of: a strict, frozen model, and quantities that carry their unit."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Annotated, Any
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict

from gasline import units

# Room for a plate's time in service, and far from where a date or a count of microseconds overflows.
_LONGEST_TIME = 100 * 365.25 * 86400


class Table(BaseModel):
    """A validator reports a mistake by raising ValueError in words for the user; the loader adds the place."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True)


def quantity(dimension: units.Dimension, *, positive: bool = False, non_negative: bool = False) -> BeforeValidator:
    """For `Annotated[float, quantity(...)]`: a key written with its unit and held in SI units."""

    def parse(text: Any) -> float:
        value = units.parse_quantity(text, dimension)
        if positive and value <= 0:
            raise ValueError(f'"{text}" must be above {"absolute " * (dimension is units.TEMPERATURE)}zero')
        if non_negative and value < 0:
            raise ValueError(f'"{text}" must not be negative')
        if dimension is units.DURATION and value > _LONGEST_TIME:
            raise ValueError(f'"{text}" must not be longer than 100 years')
        return value

    return BeforeValidator(parse)


def url_with(*schemes: str) -> AfterValidator:
    """For `Annotated[str, url_with(...)]`. Its messages never repeat the address, which may hold a secret."""

    def check(url: str) -> str:
        try:
            parts = urlsplit(url)
            valid = parts.scheme in schemes and bool(parts.hostname) and parts.port != 0
        except ValueError:
            valid = False
        if not valid:
            raise ValueError(f"write an address such as {schemes[0]}://host:port (schemes: {', '.join(schemes)})")
        return url

    return AfterValidator(check)


def check_together(table: Table, first: str, second: str) -> None:
    if (getattr(table, first) is None) != (getattr(table, second) is None):
        raise ValueError(f"`{first}` and `{second}` go together")


def nearest(name: str, known: Iterable[str]) -> str:
    """The known name most like a mistaken one, however unlike; empty when none is known."""
    return next(iter(get_close_matches(name, list(known), n=1, cutoff=0)), "")


def public_url(url: str) -> str:
    """An address as it may be logged or shown: no login, path or query. A serial port's path is all its address."""
    parts = urlsplit(url)
    if parts.scheme == "serial":
        return f"serial://{parts.path}"
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"


def split_listen(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise ValueError(f'"{address}" is not a host and a port; write for example "127.0.0.1:8480"')
    return host.strip("[]"), int(port)


def _check_listen(address: str) -> str:
    split_listen(address)
    return address


def _check_name(name: str) -> str:
    # InfluxDB alters a tag that ends in a backslash, and has no way to write a line break in one.
    if not name or name != name.strip() or len(name) > 200 or not name.isprintable() or "\\" in name:
        raise ValueError(f"{name!r} cannot be a name; use 1 to 200 printable characters, no backslash, no outer space")
    return name


def _check_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f'"{name}" is not a time zone; write for example "Europe/Kyiv"') from None
    return name


TimeZone = Annotated[str, AfterValidator(_check_zone)]
Name = Annotated[str, AfterValidator(_check_name)]
Listen = Annotated[str, AfterValidator(_check_listen)]
Length = Annotated[float, quantity(units.LENGTH, positive=True)]
Pressure = Annotated[float, quantity(units.PRESSURE, positive=True)]
Temperature = Annotated[float, quantity(units.TEMPERATURE, positive=True)]
Duration = Annotated[float, quantity(units.DURATION, positive=True)]
Delay = Annotated[float, quantity(units.DURATION, non_negative=True)]
Share = Annotated[float, quantity(units.SHARE, non_negative=True)]
Size = Annotated[float, quantity(units.SIZE, positive=True)]
