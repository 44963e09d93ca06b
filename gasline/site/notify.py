"""`[notify.ID]`: who is told about alarms."""

import re
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator

from gasline.site.alarms import Priority, RuleName
from gasline.site.paths import ExistingFile
from gasline.site.table import Duration, Name, Table, check_together, url_with

_OWN_HEADERS = ("content-type", "content-length", "transfer-encoding", "host", "idempotency-key")


def _web_address(url: SecretStr) -> SecretStr:
    check: Any = url_with("http", "https").func
    check(url.get_secret_value())
    return url


def _header_value(value: SecretStr) -> SecretStr:
    if not re.fullmatch(r"[ -~]+", value.get_secret_value()):
        raise ValueError("a header holds one line of printable ASCII characters, and is not empty")
    return value


HeaderValue = Annotated[SecretStr, AfterValidator(_header_value)]


class Route(Table):
    min_priority: Priority = "medium"
    # Without them: every station, and every rule.
    stations: tuple[Name, ...] | None = Field(default=None, min_length=1)
    rules: tuple[RuleName, ...] | None = Field(default=None, min_length=1)


class HttpRoute(Route):
    # The path of a webhook is often its only secret.
    url: Annotated[SecretStr, AfterValidator(_web_address)]
    token: HeaderValue | None = None
    headers: dict[str, HeaderValue] = {}
    ca_certificate: ExistingFile | None = None
    timeout: Duration = 10.0

    @field_validator("headers")
    @classmethod
    def _header_names(cls, headers: dict[str, SecretStr]) -> dict[str, SecretStr]:
        for name in headers:
            if not re.fullmatch(r"[A-Za-z0-9_-]+", name):
                raise ValueError(f'{name!r} cannot be the name of a header; write for example "X-Api-Key"')
            if name.lower() in _OWN_HEADERS:
                raise ValueError(f'gasline sets the header "{name}" itself; remove it')
        return headers

    @model_validator(mode="after")
    def _one_login(self) -> Self:
        in_url = "@" in urlsplit(self.url.get_secret_value()).netloc
        if in_url + (self.token is not None) + ("authorization" in map(str.lower, self.headers)) > 1:
            raise ValueError("give one login: a `token`, an Authorization header, or a user in the `url`")
        return self


class WebhookTable(HttpRoute):
    type: Literal["webhook"]


class AlertmanagerTable(HttpRoute):
    type: Literal["alertmanager"]


class MqttTable(Route):
    type: Literal["mqtt"]
    url: Annotated[str, url_with("mqtt", "mqtts")]
    topic: str = "gasline/alarms"
    # Some brokers take an access token as the user name.
    username: SecretStr | None = None
    password: SecretStr | None = None
    ca_certificate: ExistingFile | None = None
    certificate: ExistingFile | None = None
    private_key: ExistingFile | None = None
    timeout: Duration = 10.0

    @field_validator("topic")
    @classmethod
    def _plain_topic(cls, topic: str) -> str:
        if not re.fullmatch(r"[^$+#][^+#]{0,999}", topic) or not topic.isprintable() or topic.endswith("/"):
            raise ValueError('write the first levels of a topic, without wildcards, such as "gasline/alarms"')
        return topic

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if "@" in urlsplit(self.url).netloc:
            raise ValueError("give the login as `username` and `password`, not in the address")
        if self.password is not None and self.username is None:
            raise ValueError("a `password` needs a `username`")
        check_together(self, "certificate", "private_key")
        if (self.ca_certificate or self.certificate) and urlsplit(self.url).scheme != "mqtts":
            raise ValueError("certificates need an address that begins with mqtts://")
        return self


class AppriseTable(Route):
    type: Literal["apprise"]
    url: SecretStr

    @field_validator("url")
    @classmethod
    def _has_scheme(cls, url: SecretStr) -> SecretStr:
        # Apprise itself is too heavy to load in every service; the alerts service reports what it cannot use.
        if not re.match(r"[A-Za-z0-9]+://", url.get_secret_value()):
            raise ValueError('write an Apprise address, such as "mailtos://user:password@example.org"')
        return url


NotifyTable = Annotated[WebhookTable | AlertmanagerTable | MqttTable | AppriseTable, Field(discriminator="type")]
