"""Our certificates: reading them, and making the one that a site keeps if it brings none."""

import logging
import re
import socket
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from gasline.bus.address import write_private
from gasline_ingest.source import SourceError

log = logging.getLogger(__name__)

_CERTIFICATE, _KEY = "gasline.der", "gasline.key"
# A new certificate has to be trusted anew on every PLC, by hand, so this one outlasts the plant.
_VALIDITY = timedelta(days=20 * 365)


@dataclass(frozen=True, slots=True)
class ClientCertificate:
    path: Path
    certificate: x509.Certificate
    key: rsa.RSAPrivateKey


def read_certificates(path: Path) -> list[x509.Certificate]:
    """One in DER, or any number in PEM."""
    content = _read(path)
    try:
        if b"-----BEGIN" in content:
            return x509.load_pem_x509_certificates(content)
        return [x509.load_der_x509_certificate(content)]
    except ValueError:
        raise SourceError(f"{path} is not a certificate in PEM or DER") from None


def read_identity(certificate_path: Path, key_path: Path) -> ClientCertificate:
    certificate, content = read_certificates(certificate_path)[0], _read(key_path)
    load = serialization.load_pem_private_key if b"-----BEGIN" in content else serialization.load_der_private_key
    try:
        key = load(content, None)
    except (ValueError, TypeError):
        raise SourceError(f"{key_path} is not a private key in PEM or DER, without a passphrase") from None
    if not isinstance(key, rsa.RSAPrivateKey) or key.public_key() != certificate.public_key():
        raise SourceError(f"{key_path} is not the RSA key of {certificate_path}")
    return ClientCertificate(certificate_path, certificate, key)


def own_identity(data_dir: Path) -> ClientCertificate:
    """The site's certificate. It is made on first use and never replaced."""
    folder = data_dir / "opcua"
    if not folder.exists():
        try:
            _create(folder)
        except OSError as error:
            raise SourceError(f"cannot keep a client certificate in {folder}: {error.strerror}") from None
    return read_identity(folder / _CERTIFICATE, folder / _KEY)


def alternative_names(certificate: x509.Certificate, *kinds: type[x509.GeneralName]) -> list[str]:
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except (x509.ExtensionNotFound, ValueError):
        return []
    return [str(name.value) for name in names if isinstance(name, kinds)]


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise SourceError(f"{path}: {error.strerror}") from None


def _create(folder: Path) -> None:
    key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
    plain = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        draft = Path(scratch, folder.name)
        draft.mkdir()
        write_private(draft / _KEY, plain)
        (draft / _CERTIFICATE).write_bytes(_self_signed(key).public_bytes(serialization.Encoding.DER))
        # Of several processes that start together, one succeeds, and all use its pair.
        with suppress(OSError):
            draft.rename(folder)
            log.info("made the OPC UA client certificate %s", folder / _CERTIFICATE)


def _self_signed(key: rsa.RSAPrivateKey) -> x509.Certificate:
    host = re.sub(r"[^A-Za-z0-9.-]", "-", socket.gethostname())[:50] or "localhost"
    name = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, f"gasline@{host}")])
    usage = x509.KeyUsage(
        digital_signature=True, content_commitment=True, key_encipherment=True, data_encipherment=True,
        key_agreement=False, key_cert_sign=True, crl_sign=False, encipher_only=False, decipher_only=False,
    )  # fmt: skip
    names = [x509.UniformResourceIdentifier(f"urn:{host}:gasline"), x509.DNSName(host)]
    # Backdated, for a PLC whose clock is slow or in another zone.
    now, public = datetime.now(UTC), key.public_key()
    return (
        x509.CertificateBuilder(
            name, name, public, x509.random_serial_number(), now - timedelta(days=2), now + _VALIDITY
        )
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH]), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(public), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(public), critical=False)
        .sign(key, hashes.SHA256())
    )
