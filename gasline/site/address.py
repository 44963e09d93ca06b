"""The keys that say where in its source a value is. Each protocol uses some of them."""

from pydantic import Field

from gasline.site.table import Table


class Address(Table):
    node: str | None = None
    topic: str | None = None
    path: str | None = None
    element: int | None = Field(default=None, ge=0)
