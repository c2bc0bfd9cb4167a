"""Short content hashes, and checksums."""

import base64
import hashlib

#: 50 bits: short enough for a catalog of 10⁵ steps, whose writer refuses a collision.
ID_LENGTH = 10


def short_hash(*parts: bytes) -> str:
    state = hashlib.sha256()
    for part in parts:
        state.update(len(part).to_bytes(8, "little"))
        state.update(part)
    return base64.b32encode(state.digest()[:10]).decode()[:ID_LENGTH].lower()


def seal(data: bytes, context: str) -> bytes:
    """The data behind a checksum of it and of its context."""
    return hashlib.sha256(context.encode() + b"\0" + data).digest() + data


def unseal(sealed: bytes, context: str) -> bytes | None:
    """What `seal` was given, unless it was damaged since or had another context."""
    return sealed[32:] if seal(sealed[32:], context) == sealed else None
