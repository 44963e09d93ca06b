"""`[runs.ID.archive]`: the Enron Modbus archive that fills a run's outages. Also what any device's archive can hold."""

import re
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from gasline import clock, units
from gasline.site.address import Address
from gasline.site.base import BaseConditions
from gasline.site.inputs import Input
from gasline.site.modbus import ModbusSourceTable
from gasline.site.modbus_registers import DEFAULT_DEVICE, ENRON_ARCHIVES, ORDERS, Location, locate
from gasline.site.table import Table, nearest
from gasline.trade_units import usual_base_temperature

ArchivePeriod = Literal["hour", "day"]
Stamp = Literal["start", "end"]

ARCHIVE_ITEMS = {
    "standard_volume": units.STANDARD_VOLUME,
    "standard_counter": units.STANDARD_VOLUME,
    "energy": units.ENERGY,
    "mass": units.MASS,
    "actual_volume": units.VOLUME,
    "reverse_standard_volume": units.STANDARD_VOLUME,
    "reverse_energy": units.ENERGY,
    "reverse_mass": units.MASS,
    "average_pressure": units.PRESSURE,
    "average_temperature": units.TEMPERATURE,
    "flow_time": units.DURATION,
}
VOLUME_ITEMS = ("standard_volume", "standard_counter")
_TIME_ITEMS, _UNUSED = ("date", "time"), "-"
_ITEM = re.compile(r"\s*([^\s\[]*)\s*(?:\[(.*)\])?\s*")


class Item(NamedTuple):
    name: str
    written_unit: str
    # None for the date, the time and an item that is not used.
    unit: units.Unit | None


def parse_item(text: str) -> Item:
    found = _ITEM.fullmatch(text)
    name, unit = (found[1], (found[2] or "").strip()) if found else (text, "")
    if name in (*_TIME_ITEMS, _UNUSED):
        return Item(name, "", None)
    if name not in ARCHIVE_ITEMS:
        meant = nearest(name, [*_TIME_ITEMS, *ARCHIVE_ITEMS])
        raise ValueError(f'"{text}" is not known; the nearest is "{meant}", and "{_UNUSED}" passes over an item')
    if not unit:
        raise ValueError(f'"{text}" has no unit; write for example "{name} [{ARCHIVE_ITEMS[name].usual}]"')
    return Item(name, unit, units.parse_unit(unit, ARCHIVE_ITEMS[name]))


def suggests_another_base(written_unit: str, base: BaseConditions) -> bool:
    usual = usual_base_temperature(written_unit)
    return usual is not None and abs(usual - base.temperature) > 0.01


def device_base(stated: BaseConditions | None, own: BaseConditions) -> BaseConditions:
    """What is not stated for the device is as at the site."""
    return own.model_copy(update={key: getattr(stated, key) for key in stated.model_fields_set}) if stated else own


class Archive(Table):
    source: str
    device: int = Field(default=DEFAULT_DEVICE, ge=0, le=255, strict=True)
    table: int = Field(ge=ENRON_ARCHIVES[0], le=ENRON_ARCHIVES[-1], strict=True)
    index_register: int = Field(ge=0, le=65535, strict=True)
    index_points_at: Literal["newest", "next"] = "newest"
    first_index: Literal[0, 1] = 1
    size: int = Field(ge=2, le=65535, strict=True)
    # A reply has room for 62 floats.
    items: tuple[str, ...] = Field(max_length=62)
    order: str = "ABCD"
    period: ArchivePeriod = "hour"
    stamp: Stamp = "end"
    date_format: Literal["MMDDYY", "DDMMYY", "YYMMDD"] = "MMDDYY"
    time_format: Literal["HHMMSS", "HHMM"] = "HHMMSS"
    timezone: str | None = None
    base: BaseConditions | None = None

    @field_validator("items")
    @classmethod
    def _a_record(cls, items: tuple[str, ...]) -> tuple[str, ...]:
        names = [item.name for item in map(parse_item, items) if item.name != _UNUSED]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f'"{twice[0]}" comes twice; write "{_UNUSED}" for one of them')
        if not set(_TIME_ITEMS) <= set(names) or set(VOLUME_ITEMS).isdisjoint(names):
            raise ValueError('it needs the date, the time and a volume: ["date", "time", "standard_volume [m3]"]')
        return items

    @field_validator("timezone")
    @classmethod
    def _a_zone(cls, name: str) -> str:
        if clock.zone_named(name) is None:
            raise ValueError(f'"{name}" is not a time zone; write for example "Europe/Kyiv" or "UTC+02:00"')
        return name

    @model_validator(mode="after")
    def _can_be_read(self) -> Self:
        try:
            has_index = self.index_location.encoding is not None
        except ValueError:
            has_index = False
        if not has_index or self.order.upper() not in ORDERS[4]:
            raise ValueError(
                "`index_register` must be an Enron register such as 3026, 5001 or 7161, "
                'and `order` one of "ABCD", "CDAB", "BADC" and "DCBA"'
            )
        return self

    @property
    def index_location(self) -> Location:
        address = Address(device=self.device, register=self.index_register, order=self.order)
        return locate(address, "enron")

    @property
    def parsed_items(self) -> list[Item]:
        return [parse_item(text) for text in self.items]


def archive_problems(archive: Archive, source: object, inputs: Iterable[Input], base: BaseConditions) -> Iterator[str]:
    if not isinstance(source, ModbusSourceTable) or source.dialect != "enron":
        yield f'"{archive.source}" must be a Modbus source with dialect = "enron"; `gasline import` takes files'
        return
    devices = {DEFAULT_DEVICE if one.device is None else one.device for one in inputs if one.source == archive.source}
    if archive.device not in devices:
        yield f'no input of this run comes from device {archive.device} of "{archive.source}"; check `device`'
    if archive.base is None or "temperature" not in archive.base.model_fields_set:
        for item in archive.parsed_items:
            if item.name in VOLUME_ITEMS and suggests_another_base(item.written_unit, base):
                yield (
                    f"\"{item.written_unit}\" suggests another base than the site's; state the device's, "
                    'such as base = { temperature = "60 degF", pressure = "14.73 psi" }'
                )
