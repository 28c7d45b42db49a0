"""Short identifiers of content, on which replicas agree without asking each other."""

import hashlib


def digest_of(content: bytes) -> int:
    """The first 64 bits of SHA-256, signed so as to fit a BIGINT."""
    return int.from_bytes(hashlib.sha256(content).digest()[:8], signed=True)
