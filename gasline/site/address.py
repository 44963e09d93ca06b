"""The keys that say where in its source a value is. Each protocol uses some of them."""

from functools import cache
from typing import Annotated, Any, Literal

from pydantic import Field

from gasline.site.table import Table

RegisterTable = Literal["holding", "input", "coil", "discrete"]
Encoding = Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]

_MODBUS_FIELDS = ("device", "register_number", "reference", "table", "encoding", "order", "bit")


class Address(Table):
    node: str | None = None
    topic: str | None = None
    path: str | None = None
    element: int | None = Field(default=None, ge=0)

    device: int | None = Field(default=None, ge=0, le=255, strict=True)
    # Every model class already has an attribute called `register`.
    register_number: int | None = Field(default=None, alias="register", ge=0, strict=True)
    # The manuals' 40101. It is held as text, because a coil's begins with a zero.
    reference: Annotated[str, Field(coerce_numbers_to_str=True)] | None = None
    table: RegisterTable | None = None
    encoding: Encoding | None = None
    order: str | None = None
    bit: int | None = Field(default=None, ge=0, le=63, strict=True)

    def model_post_init(self, context: Any) -> None:
        # A large site has 100,000 of these. Sharing the names of their keys saves 500 bytes on each.
        values = _shared_keys(tuple(self.__dict__)).copy()
        values.update(self.__dict__)
        object.__setattr__(self, "__dict__", values)

    @property
    def place_in_source(self) -> tuple[object, ...]:
        """Equal for two inputs that name the same value of a source."""
        on_modbus = (self.device or 1, self.table or "holding", self.register_number, self.reference, self.bit)
        return (self.node, self.topic, self.path, self.element, *on_modbus)

    @property
    def modbus_keys(self) -> list[str]:
        """Those that are given, as the site file spells them."""
        return [name.removesuffix("_number") for name in _MODBUS_FIELDS if name in self.model_fields_set]


@cache
def _shared_keys(names: tuple[str, ...]) -> dict[str, Any]:
    """A dictionary whose copies share its keys, as those of a plain object's attributes do (PEP 412)."""
    holder: object = type("Keys", (), {})()
    for name in names:
        setattr(holder, name, None)
    return vars(holder)
