"""`[sources.ID]` with `type = "mqtt"`."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, tzinfo
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator

from gasline.clock import zone_named
from gasline.site.inputs import Input
from gasline.site.json_path import steps_of
from gasline.site.paths import ExistingFile
from gasline.site.table import Duration, Name, Size, Table, check_together, url_with
from gasline.site.topics import check_filter, covers, is_wild, sparkplug_address

_PATH_EXAMPLES = {
    "kepware": "Stn1.Run1.P",
    "telegraf": "run1.p",
    "thingsboard": "Run1.p",
    "opcua-json": "P",
    "sparkplug": "Run1/Pressure",
}
LOCAL_EPOCH = "local-epoch"


def code_text(code: Any) -> str:
    """A quality code as it is compared: 3, 3.0 and "3" are one code, and so are "OK" and "ok"."""
    return str(code).strip().lower().removesuffix(".0")


class QualityCodes(Table):
    """What a gateway's quality marks mean. One that is not listed is bad."""

    good: tuple[bool | int | str, ...] = Field(min_length=1)
    uncertain: tuple[bool | int | str, ...] = ()
    bad: tuple[bool | int | str, ...] = ()

    @model_validator(mode="after")
    def _one_meaning_each(self) -> Self:
        good, uncertain, bad = ({code_text(code) for code in codes} for codes in (self.good, self.uncertain, self.bad))
        if twice := good & uncertain | good & bad | uncertain & bad:
            raise ValueError(f"the code {min(twice)} has two meanings; list it once")
        return self


class MqttSourceTable(Table):
    type: Literal["mqtt"]
    url: Annotated[str, url_with("mqtt", "mqtts")]
    version: Literal["auto", "5", "3.1.1"] = "auto"
    # Some brokers take an access token as the user name.
    username: SecretStr | None = None
    password: SecretStr | None = None
    ca_certificate: ExistingFile | None = None
    certificate: ExistingFile | None = None
    private_key: ExistingFile | None = None

    client_id: Name | None = None
    session_expiry: Duration = Field(default=7 * 86400.0, ge=1.0, le=366 * 86400.0)
    keep_alive: Duration = Field(default=10.0, ge=1.0, le=3600.0)
    subscribe: tuple[Annotated[str, AfterValidator(check_filter)], ...] = ()
    share_group: Name | None = None

    format: Literal["json", "plain", "kepware", "telegraf", "thingsboard", "opcua-json", "sparkplug"] = "json"
    time_path: str | None = None
    quality_path: str | None = None
    quality_codes: QualityCodes | None = None
    time_format: str | None = None
    timezone: str | None = None
    decimal_mark: Literal[".", ","] | None = None

    host_id: Name = "gasline"
    sparkplug_version: Literal["3.0", "2.2"] = "3.0"

    max_payload: Size = Field(default=4e6, ge=100.0, le=256e6)
    max_rate: int = Field(default=50_000, ge=1)

    @field_validator("version", "sparkplug_version", mode="before")
    @classmethod
    def _as_text(cls, written: Any) -> str:
        return "5" if str(written) == "5.0" else str(written)

    @field_validator("url")
    @classmethod
    def _only_the_broker(cls, url: str) -> str:
        parts = urlsplit(url)
        if "@" in parts.netloc:
            raise ValueError("give the login as `username` and `password`, not in the address")
        if parts.path.strip("/") or parts.query or parts.fragment:
            raise ValueError("the address ends with the port; each input has its own `topic`")
        return url

    @field_validator("time_path", "quality_path")
    @classmethod
    def _a_path(cls, path: str) -> str:
        steps_of(path)
        return path

    @field_validator("time_format")
    @classmethod
    def _a_time_format(cls, pattern: str) -> str:
        if pattern != LOCAL_EPOCH and not _gives_a_whole_time(pattern):
            raise ValueError(
                f'"{pattern}" is not a time format; write "{LOCAL_EPOCH}", or a pattern with the date and the time of '
                'day, such as "%d/%m/%Y %H:%M:%S"'
            )
        return pattern

    @field_validator("timezone")
    @classmethod
    def _a_zone(cls, name: str) -> str:
        _zone(name)
        return name

    @field_validator("share_group", "host_id")
    @classmethod
    def _one_level(cls, name: str) -> str:
        if "/" in name or is_wild(name):
            raise ValueError(f'"{name}" becomes one level of a topic, so it cannot hold /, + or #')
        return name

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.password is not None and self.username is None:
            raise ValueError("a `password` needs a `username`")
        check_together(self, "certificate", "private_key")
        if (self.ca_certificate or self.certificate) and not self.encrypted:
            raise ValueError("certificates need an address that begins with mqtts://")
        if self.format == "sparkplug":
            unused = {"subscribe", "share_group", "session_expiry"}
        else:
            unused = {"host_id", "sparkplug_version"}
        if self.format == "sparkplug" and self.time_format != LOCAL_EPOCH:
            unused |= {"time_format", "timezone"}
        if self.format == "plain":
            unused |= {"time_format"}
        if self.format != "json":
            unused |= {"time_path", "quality_path", "quality_codes"}
        if given := sorted(unused & self.model_fields_set):
            raise ValueError(f'`{given[0]}` has no meaning with format = "{self.format}"; remove it')
        if self.quality_codes and not self.quality_path:
            raise ValueError("`quality_codes` needs a `quality_path` that says where the mark is")
        if self.time_format and self.format == "json" and not self.time_path:
            raise ValueError("`time_format` needs a `time_path` that says where the time is")
        return self

    @property
    def encrypted(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def broker(self) -> tuple[str, int]:
        address = urlsplit(self.url)
        return address.hostname or "", address.port or (8883 if self.encrypted else 1883)

    @property
    def zone(self) -> tzinfo | None:
        return None if self.timezone is None else _zone(self.timezone)

    def problems_with(self, wanted: Input) -> Iterator[str]:
        """Why this source cannot deliver that input."""
        if wanted.node is not None or wanted.deadband is not None:
            yield "`node` and `deadband` are for OPC UA; an MQTT input has a `topic` and a `path`"
        if self.format == "plain" and wanted.path:
            yield 'a plain value has no `path`; remove it, or give the source format = "json"'
        if self.format in _PATH_EXAMPLES and not wanted.path:
            yield f'the format "{self.format}" needs a `path`, such as "{_PATH_EXAMPLES[self.format]}"'
        if wanted.topic is None:
            yield "an MQTT input needs a `topic`"
            return
        try:
            check_filter(wanted.topic)
            if self.format == "sparkplug":
                sparkplug_address(wanted.topic)
            elif self.format == "json":
                steps_of(wanted.path or "")
        except ValueError as error:
            yield str(error)
        if self.subscribe and not any(covers(wide.split("/"), wanted.topic.split("/")) for wide in self.subscribe):
            yield f'no filter in the source\'s `subscribe` takes in "{wanted.topic}"'


def _gives_a_whole_time(pattern: str) -> bool:
    moment = datetime(2031, 11, 23, 17, 45, tzinfo=UTC)
    try:
        return datetime.strptime(moment.strftime(pattern), pattern).replace(tzinfo=UTC) == moment
    except (ValueError, re.error):
        return False


def _zone(name: str) -> tzinfo:
    if (zone := zone_named(name.strip())) is None:
        raise ValueError(f'"{name}" is not a time zone; write for example "Europe/Kyiv" or "+03:00"')
    return zone
