import pytest
from cryptography.hazmat.primitives import serialization

from gasline.errors import InputError
from gasline.tls import tls_context
from tests.support.certificates import self_signed


def test_files_that_cannot_be_used_are_plain_errors(tmp_path):
    certificate, key = self_signed(tmp_path, "ours")
    assert tls_context(certificate, certificate, key).check_hostname
    for ca in (key, tmp_path / "gone.pem"):
        with pytest.raises(InputError, match="`ca_certificate`"):
            tls_context(ca)
    locked = serialization.load_pem_private_key(key.read_bytes(), None).private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.BestAvailableEncryption(b"word")
    )
    key.write_bytes(locked)
    with pytest.raises(InputError, match="without a password"):
        tls_context(certificate, certificate, key)
