"""Password hashes as the site file holds them: `scrypt-1:SALT:KEY`, in hexadecimal."""

import hashlib
import hmac
import re
import secrets
import unicodedata

SHORTEST_PASSWORD = 8
_HASH = re.compile(r"scrypt-1:([0-9a-f]{32}):([0-9a-f]{64})")


def hash_password(password: str) -> str:
    salt = secrets.token_bytes(16)
    return f"scrypt-1:{salt.hex()}:{_key(password, salt).hex()}"


def is_hash(text: str) -> bool:
    return _HASH.fullmatch(text) is not None


def matches(password: str, hashed: str) -> bool:
    found = _HASH.fullmatch(hashed)
    return found is not None and hmac.compare_digest(_key(password, bytes.fromhex(found[1])).hex(), found[2])


def _key(password: str, salt: bytes) -> bytes:
    # Keyboards differ in how they compose accented letters.
    text = unicodedata.normalize("NFKC", password).encode(errors="surrogatepass")
    # These costs are what "scrypt-1" stands for: 16 MB, and five passes over it.
    return hashlib.scrypt(text, salt=salt, n=2**14, r=8, p=5, dklen=32)
