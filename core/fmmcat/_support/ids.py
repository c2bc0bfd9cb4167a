"""Short content hashes, and checksums."""

import hashlib

#: 50 bits: short enough for a catalog of 10⁵ steps, whose writer refuses a collision.
ID_LENGTH = 10
_ALPHABET, _SHIFTS = "abcdefghijklmnopqrstuvwxyz234567", range(59, 59 - 5 * ID_LENGTH, -5)


def short_hash(*parts: bytes) -> str:
    state = hashlib.sha256()
    for part in parts:
        state.update(len(part).to_bytes(8, "little"))
        state.update(part)
    # Base 32, as in RFC 4648. Python's own encoder would take longer than the hash.
    bits = int.from_bytes(state.digest()[:8])
    return "".join([_ALPHABET[bits >> shift & 31] for shift in _SHIFTS])


def seal(data: bytes, context: str) -> bytes:
    """The data behind a checksum of it and of its context."""
    return hashlib.sha256(context.encode() + b"\0" + data).digest() + data


def unseal(sealed: bytes, context: str) -> bytes | None:
    """What `seal` was given, unless it was damaged since or had another context."""
    return sealed[32:] if seal(sealed[32:], context) == sealed else None
