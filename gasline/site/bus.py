"""`[bus]`: the NATS JetStream server or cluster that the services share."""

from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, model_validator

from gasline.site.paths import ExistingFile
from gasline.site.table import Duration, Size, Table, check_together, url_with


class BusTable(Table):
    # Without servers, `gasline run` starts a private one.
    servers: tuple[Annotated[str, url_with("nats", "tls")], ...] = ()
    username: str | None = None
    password: SecretStr | None = None
    token: SecretStr | None = None
    ca_certificate: ExistingFile | None = None
    certificate: ExistingFile | None = None
    private_key: ExistingFile | None = None

    replicas: int | None = Field(default=None, ge=1, le=5)
    partitions: int = Field(default=4, ge=1, le=1024)
    lease: Duration = Field(default=8.0, ge=2.0)
    readings_size: Size = Field(default=2e9, ge=1e6)
    results_size: Size = Field(default=4e9, ge=1e6)
    history_size: Size = Field(default=4e9, ge=1e6)
    late_window: Duration = Field(default=35 * 86400.0, ge=3600.0, le=366 * 86400.0)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        check_together(self, "username", "password")
        check_together(self, "certificate", "private_key")
        if any("@" in urlsplit(server).netloc for server in self.servers):
            raise ValueError("give the login as `username` and `password`, not in a server's address")
        return self

    @property
    def copies(self) -> int:
        return self.replicas or (3 if len(self.servers) >= 3 else 1)
