"""`[sources.ID]` with `type = "opcua"`, and how its nodes are written."""

import base64
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit
from uuid import UUID

from pydantic import Field, SecretStr, field_validator, model_validator

from gasline.site.inputs import Input
from gasline.site.json_path import steps_of
from gasline.site.paths import ExistingFile
from gasline.site.table import Delay, Duration, Table, check_together, url_with

_NODE = re.compile(r"(?:nsu=(?P<uri>[^;]+);|ns=(?P<index>[0-9]{1,5});)?(?P<kind>[isgb])=(?P<name>.+)", re.DOTALL)
_EXAMPLE = '"nsu=urn:north:plc;s=Run1.P"'


@dataclass(frozen=True, slots=True)
class NodeAddress:
    """A node as the site file names it. A namespace's URI outlives a restart of the server; its index may not."""

    namespace: str | int
    identifier: int | str | UUID | bytes

    @staticmethod
    def parse(text: str) -> "NodeAddress":
        mistake = ValueError(f'"{text}" is not a node; write for example {_EXAMPLE}, as `gasline browse` prints it')
        if not (found := _NODE.fullmatch(text)):
            raise mistake
        namespace = (
            re.sub("%3[Bb]", ";", found["uri"]).replace("%25", "%") if found["uri"] else int(found["index"] or 0)
        )
        identifier: int | str | UUID | bytes = found["name"]
        try:
            match found["kind"]:
                case "i":
                    identifier = int(found["name"])
                case "g":
                    identifier = UUID(found["name"])
                case "b":
                    identifier = base64.b64decode(found["name"], validate=True)
        except ValueError:
            raise mistake from None
        if int(found["index"] or 0) >= 2**16 or (isinstance(identifier, int) and not 0 <= identifier < 2**32):
            raise mistake
        return NodeAddress(namespace, identifier)

    def __str__(self) -> str:
        if isinstance(self.namespace, str):
            prefix = f"nsu={self.namespace.replace('%', '%25').replace(';', '%3B')};"
        else:
            prefix = f"ns={self.namespace};" if self.namespace else ""
        if isinstance(self.identifier, bytes):
            return f"{prefix}b={base64.b64encode(self.identifier).decode()}"
        kind = "i" if isinstance(self.identifier, int) else "s" if isinstance(self.identifier, str) else "g"
        return f"{prefix}{kind}={self.identifier}"


FieldPath = tuple[str | int, ...]


def field_path(text: str | None) -> FieldPath:
    """An input's `path`: the way to a field of a structure, by names and places in arrays."""
    steps = steps_of(text or "")
    if len(plain := tuple(step for step in steps if isinstance(step, str | int))) < len(steps):
        raise ValueError(f'"{text}" is not a field of a structure; write for example "Run1.P" or "Runs[0].P"')
    return plain


class OpcUaSourceTable(Table):
    type: Literal["opcua"]
    url: Annotated[str, url_with("opc.tcp")]

    security: Literal["none", "sign", "sign-and-encrypt"] = "sign-and-encrypt"
    security_policy: (
        Literal["Aes256_Sha256_RsaPss", "Aes128_Sha256_RsaOaep", "Basic256Sha256", "Basic256", "Basic128Rsa15"] | None
    ) = None
    server_fingerprint: str | None = None
    server_certificate: ExistingFile | None = None
    ca_certificate: ExistingFile | None = None
    certificate: ExistingFile | None = None
    private_key: ExistingFile | None = None

    username: str | None = Field(default=None, min_length=1)
    password: SecretStr | None = None
    allow_plain_password: bool = False
    user_certificate: ExistingFile | None = None
    user_private_key: ExistingFile | None = None

    mode: Literal["subscribe", "poll"] = "subscribe"
    # Well below `max_wait`, so that a change reaches compute before its cycle closes.
    interval: Duration = Field(default=0.25, ge=0.01, le=3600.0)
    sampling_interval: Delay | None = Field(default=None, le=3600.0)
    queue_size: int = Field(default=100, ge=1, le=100_000)
    timeout: Duration = Field(default=10.0, ge=0.5, le=600.0)
    backfill: Delay = Field(default=7 * 86400.0, le=366 * 86400.0)

    @field_validator("url")
    @classmethod
    def _without_login(cls, url: str) -> str:
        if "@" in urlsplit(url).netloc:
            raise ValueError("give the login as `username` and `password`, not in the address")
        return url

    @field_validator("server_fingerprint")
    @classmethod
    def _sha256(cls, written: str) -> str:
        digits = re.sub(r"[\s:]", "", written).lower()
        if not re.fullmatch(r"[0-9a-f]{64}", digits):
            raise ValueError("write the 64 hexadecimal digits of a SHA-256, as `gasline check --connect` prints them")
        return digits

    @model_validator(mode="after")
    def _complete(self) -> Self:
        check_together(self, "certificate", "private_key")
        check_together(self, "username", "password")
        check_together(self, "user_certificate", "user_private_key")
        if self.username and self.user_certificate:
            raise ValueError("log in with either `username` or `user_certificate`")
        if sum(map(bool, (self.server_fingerprint, self.server_certificate, self.ca_certificate))) > 1:
            raise ValueError("give only one of `server_fingerprint`, `server_certificate` and `ca_certificate`")
        if self.security == "none" and (self.security_policy or self.certificate):
            raise ValueError('`security_policy` and `certificate` have no use with security = "none"')
        return self

    @property
    def knows_server(self) -> bool:
        return bool(self.server_fingerprint or self.server_certificate or self.ca_certificate)

    def problems_with(self, wanted: Input) -> Iterator[str]:
        """Why this source cannot deliver that input."""
        if wanted.topic is not None:
            yield "topics are for MQTT, and this source is OPC UA; remove `topic`"
        if wanted.deadband and wanted.path:
            yield "a server applies no `deadband` to a field of a structure; remove it"
        if wanted.deadband and self.mode == "poll":
            yield 'a `deadband` is applied by the server, and needs a source with mode = "subscribe"'
        if wanted.node is None:
            yield f"an OPC UA input needs a `node`, such as {_EXAMPLE}"
            return
        try:
            NodeAddress.parse(wanted.node)
            field_path(wanted.path)
        except ValueError as error:
            yield str(error)
