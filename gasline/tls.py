"""The TLS settings of every client."""

import ssl
from pathlib import Path

from gasline.errors import InputError


def tls_context(ca: Path | None, certificate: Path | None = None, key: Path | None = None) -> ssl.SSLContext:
    """Trusts `ca`, or else the system's authorities. Raises InputError, which names the site file's key."""
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError:
        raise InputError(f"`ca_certificate`: {ca} cannot be read as PEM") from None
    if certificate:
        try:
            # Without a password OpenSSL would ask for one on the terminal.
            context.load_cert_chain(certificate, key, password="")
        except OSError:
            raise InputError(
                "`certificate` and `private_key` cannot be read; they must be a matching PEM pair, without a password"
            ) from None
    return context
