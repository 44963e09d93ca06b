"""`[influxdb]`: where the history is kept, and how much of it."""

from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, SecretStr, field_validator, model_validator

from gasline.fields import NUMERIC_FIELDS, TEXT_FIELDS
from gasline.site.paths import ExistingFile
from gasline.site.table import Duration, Name, Table, check_together, nearest, url_with

_FIELDS = (*NUMERIC_FIELDS, *TEXT_FIELDS)


def _known_field(name: str) -> str:
    if name not in _FIELDS:
        raise ValueError(f'"{name}" is no result field; the nearest is "{nearest(name, _FIELDS)}"')
    return name


def _whole_milliseconds(seconds: float) -> float:
    if not 0.1 <= seconds <= 86400:
        raise ValueError('write a time from "0.1 s" to "24 h"')
    return round(seconds, 3)


_ResultField = Annotated[str, AfterValidator(_known_field)]
_Interval = Annotated[Duration, AfterValidator(_whole_milliseconds)]


class InfluxDb(Table):
    url: Annotated[str, url_with("http", "https")]
    # The bucket, on InfluxDB 2.
    database: Name = "gasline"
    org: Name | None = None
    token: SecretStr | None = None
    username: Name | None = None
    password: SecretStr | None = None
    ca_certificate: ExistingFile | None = None
    certificate: ExistingFile | None = None
    private_key: ExistingFile | None = None

    # `quality` and `flags` are in every point, whatever these say.
    fields: tuple[_ResultField, ...] = _FIELDS
    every: _Interval | None = None
    field_every: dict[_ResultField, _Interval] = {}

    @field_validator("url")
    @classmethod
    def _bare(cls, url: str) -> str:
        parts = urlsplit(url)
        if "@" in parts.netloc or parts.query or parts.fragment:
            raise ValueError("write only the server's address; the login goes in `token`, or `username` and `password`")
        return url.rstrip("/")

    @field_validator("token")
    @classmethod
    def _fits_a_header(cls, token: SecretStr | None) -> SecretStr | None:
        # A token that is read from a file often ends in a line break.
        text = token.get_secret_value().strip() if token else ""
        if not (text.isascii() and text.isprintable()):
            raise ValueError("a token is one line of ASCII characters")
        return SecretStr(text) if text else None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        check_together(self, "username", "password")
        if self.username and self.token:
            raise ValueError("give either `token`, or `username` and `password`")
        if self.username and ":" in self.username:
            raise ValueError("`username` cannot hold a colon")
        check_together(self, "certificate", "private_key")
        if (self.ca_certificate or self.certificate) and urlsplit(self.url).scheme != "https":
            raise ValueError("certificates need a `url` that starts with https://")
        for name, interval in self.field_every.items():
            if name in ("quality", "flags"):
                raise ValueError(f"field_every: `{name}` is in every point")
            if name not in self.fields:
                raise ValueError(f"field_every: `{name}` is not among `fields`")
            if self.every and round(interval * 1000) % round(self.every * 1000):
                raise ValueError(f"field_every: the time for `{name}` must be a multiple of `every`")
        return self
