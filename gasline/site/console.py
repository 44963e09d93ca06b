"""`[console]`: where the dispatch page listens, and who may use it."""

import re
from ipaddress import ip_address
from typing import Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from gasline.passwords import SHORTEST_PASSWORD, is_hash
from gasline.site.paths import ExistingFile
from gasline.site.table import Duration, Listen, Name, Table, check_together, split_listen

Role = Literal["viewer", "operator"]


class User(Table):
    role: Role = "viewer"
    password: SecretStr | None = None
    password_hash: SecretStr | None = None

    @field_validator("password")
    @classmethod
    def _long_enough(cls, password: SecretStr) -> SecretStr:
        if len(password.get_secret_value()) < SHORTEST_PASSWORD:
            raise ValueError(f"a password has at least {SHORTEST_PASSWORD} characters")
        return password

    @field_validator("password_hash")
    @classmethod
    def _a_hash(cls, written: SecretStr) -> SecretStr:
        if not is_hash(written.get_secret_value()):
            raise ValueError("this is not a password hash; `gasline hash-password` prints one")
        return written

    @model_validator(mode="after")
    def _one_secret(self) -> Self:
        if (self.password is None) == (self.password_hash is None):
            raise ValueError('give either password = "${NAME}", from the environment, or a `password_hash`')
        return self


class Console(Table):
    listen: Listen = "127.0.0.1:8480"
    # The DNS names under which browsers reach it. Addresses, `localhost` and the machine's own name need no entry.
    hosts: tuple[str, ...] = ()
    certificate: ExistingFile | None = None
    private_key: ExistingFile | None = None
    users: dict[Name, User] = {}
    # A login ends this long after the browser's last request.
    session_expiry: Duration = Field(default=12 * 3600.0, ge=60.0)

    @field_validator("hosts")
    @classmethod
    def _bare_names(cls, hosts: tuple[str, ...]) -> tuple[str, ...]:
        for host in hosts:
            if not re.fullmatch(r"[A-Za-z0-9_.-]+", host):
                raise ValueError(
                    f'"{host}" is not a host name; write it without scheme or port: "dispatch.example.org"'
                )
        return tuple(host.lower().rstrip(".") for host in hosts)

    @model_validator(mode="after")
    def _safe(self) -> Self:
        check_together(self, "certificate", "private_key")
        if not self.users and (self.hosts or not self.on_loopback):
            place = "under other `hosts`" if self.on_loopback else f"on {self.listen}"
            raise ValueError(
                f"a console {place} needs logins; add for example "
                'users.anna = { role = "operator", password = "${ANNA_PASSWORD}" }'
            )
        return self

    @property
    def on_loopback(self) -> bool:
        host = split_listen(self.listen)[0]
        try:
            return ip_address(host).is_loopback
        except ValueError:
            return host.lower() == "localhost"

    @property
    def scheme(self) -> str:
        return "https" if self.certificate else "http"
