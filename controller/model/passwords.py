"""Making, hashing and checking passwords.

A hash reads `pbkdf2-sha256:ROUNDS:SALT:DIGEST`, so each carries its own cost.
"""

import hashlib
import hmac
import re
import secrets

from controller.model.settings import Secret

QUICK_ROUNDS = 1_000
"""For chargers, thousands of which reconnect at once, and for generated secrets."""

SLOW_ROUNDS = 600_000
"""For a password that a person chose. It takes a good part of a second: check it in a thread."""

HASH_PREFIX = "pbkdf2-sha256:"
_HASH = re.compile(HASH_PREFIX + r"([1-9][0-9]{0,6}):([0-9a-f]{32}):([0-9a-f]{64})")


def generate_password() -> str:
    """128 random bits as 32 hexadecimal digits.

    OCPP 2.0.1 takes 16 to 40 characters, and 1.6 takes 32 to 40 hexadecimal digits.
    """
    return secrets.token_hex(16)


def hash_password(password: str, rounds: int = QUICK_ROUNDS) -> str:
    salt = secrets.token_bytes(16)
    digest = hashlib.pbkdf2_hmac("sha256", _as_bytes(password), salt, rounds)
    return f"{HASH_PREFIX}{rounds}:{salt.hex()}:{digest.hex()}"


def hash_rounds(text: str) -> int | None:
    """The cost of a hash, or None if the text is not a whole hash."""
    parts = _HASH.fullmatch(text)
    return int(parts[1]) if parts else None


def matches(secret: Secret, given: str | bytes) -> bool:
    """Whether `given` is the password, in a time that does not show how near it came."""
    if not secret.hashed:
        # Digests are compared, so that the password's length stays hidden too.
        ours, theirs = (hashlib.sha256(_as_bytes(each)).digest() for each in (secret.value, given))
        return hmac.compare_digest(ours, theirs)
    parts = _HASH.fullmatch(secret.value)
    if parts is None:
        return False
    rounds, salt, digest = int(parts[1]), bytes.fromhex(parts[2]), bytes.fromhex(parts[3])
    return hmac.compare_digest(
        digest, hashlib.pbkdf2_hmac("sha256", _as_bytes(given), salt, rounds)
    )


def _as_bytes(password: str | bytes) -> bytes:
    return password if isinstance(password, bytes) else password.encode(errors="surrogatepass")
