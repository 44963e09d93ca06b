"""Whether a server is the one that the site file means, and how to talk to it. asyncua checks none of this."""

from collections.abc import Sequence
from datetime import UTC, datetime
from urllib.parse import urlsplit

from asyncua import ua
from asyncua.crypto import security_policies as policies
from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes

from gasline.site.opcua import OpcUaSourceTable
from gasline_ingest.opcua.certificates import alternative_names, read_certificates
from gasline_ingest.source import SourceError

MODES = {
    "none": ua.MessageSecurityMode.None_,
    "sign": ua.MessageSecurityMode.Sign,
    "sign-and-encrypt": ua.MessageSecurityMode.SignAndEncrypt,
}
POLICIES = {
    "Aes256_Sha256_RsaPss": policies.SecurityPolicyAes256Sha256RsaPss,
    "Aes128_Sha256_RsaOaep": policies.SecurityPolicyAes128Sha256RsaOaep,
    "Basic256Sha256": policies.SecurityPolicyBasic256Sha256,
    "Basic256": policies.SecurityPolicyBasic256,
    "Basic128Rsa15": policies.SecurityPolicyBasic128Rsa15,
}
# Strongest first. The other two rest on SHA-1, and are used only when the site file names them.
SOUND_POLICIES = tuple(POLICIES)[:3]


def policy_name(uri: str | None) -> str:
    return (uri or "").rpartition("#")[2]


def choose_endpoint(table: OpcUaSourceTable, endpoints: Sequence[ua.EndpointDescription]) -> ua.EndpointDescription:
    wanted = (table.security_policy,) if table.security_policy else SOUND_POLICIES
    for policy in ("None",) if table.security == "none" else wanted:
        for endpoint in endpoints:
            if (endpoint.SecurityMode, policy_name(endpoint.SecurityPolicyUri)) == (MODES[table.security], policy):
                return endpoint
    offers = [
        f'"{name}"' + (f" ({', '.join(found)})" if name != "none" else "")
        for name, mode in MODES.items()
        if (found := sorted({policy_name(one.SecurityPolicyUri) for one in endpoints if one.SecurityMode == mode}))
    ]
    asked = f'security = "{table.security}"' + ("" if table.security == "none" else f" with {' or '.join(wanted)}")
    raise SourceError(f"the server does not offer {asked}; it offers {', '.join(offers) or 'nothing'}")


def server_certificate(chain: bytes | None) -> x509.Certificate:
    """The first certificate of what an endpoint presents."""
    chain = chain or b""
    try:
        return x509.load_der_x509_certificate(chain[: int.from_bytes(chain[2:4], "big") + 4])
    except ValueError:
        raise SourceError("the server presents no readable certificate") from None


def fingerprint(certificate: x509.Certificate) -> str:
    return certificate.fingerprint(hashes.SHA256()).hex()


def verify_server(table: OpcUaSourceTable, certificate: x509.Certificate, application_uri: str | None) -> None:
    seen = fingerprint(certificate)
    if table.ca_certificate:
        _verify_issued(certificate, read_certificates(table.ca_certificate))
        _verify_names(certificate, urlsplit(table.url).hostname or "", application_uri)
    elif not table.knows_server:
        raise SourceError(
            "the server's certificate is not trusted yet; compare it with the one on the device, then add "
            f'server_fingerprint = "{seen}"'
        )
    else:
        pinned = read_certificates(table.server_certificate) if table.server_certificate else []
        if seen != table.server_fingerprint and certificate not in pinned:
            raise SourceError(f"the server's certificate is not the pinned one; its fingerprint is {seen}")


def verify_password_is_safe(table: OpcUaSourceTable, token_policy: str | None) -> None:
    if table.security == "sign-and-encrypt" or table.allow_plain_password:
        return
    if policy_name(token_policy) not in POLICIES:
        raise SourceError(
            'the password would be sent in clear; use security = "sign-and-encrypt", or say allow_plain_password = true'
        )


def _verify_issued(certificate: x509.Certificate, authorities: Sequence[x509.Certificate]) -> None:
    issuer = next((authority for authority in authorities if _issued_by(certificate, authority)), None)
    if issuer is None:
        raise SourceError(
            f"the server's certificate is from {certificate.issuer.rfc4514_string()}, not `ca_certificate`"
        )
    for whose, one in (("the server's certificate", certificate), ("`ca_certificate`", issuer)):
        start, end = one.not_valid_before_utc, one.not_valid_after_utc
        if not start <= datetime.now(UTC) <= end:
            raise SourceError(f"{whose} is valid only from {start:%Y-%m-%d} to {end:%Y-%m-%d}")


def _issued_by(certificate: x509.Certificate, authority: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(authority)
    except (ValueError, TypeError, InvalidSignature):
        return False
    return True


def _verify_names(certificate: x509.Certificate, host: str, application_uri: str | None) -> None:
    hosts = alternative_names(certificate, x509.DNSName, x509.IPAddress)
    if host.lower() not in (name.lower() for name in hosts):
        raise SourceError(f"the server's certificate is for {', '.join(hosts) or 'no host'}, not for {host}")
    if application_uri not in alternative_names(certificate, x509.UniformResourceIdentifier):
        raise SourceError(f"the server's certificate does not name its application, {application_uri}")
