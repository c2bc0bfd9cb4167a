"""Short content hashes."""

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
