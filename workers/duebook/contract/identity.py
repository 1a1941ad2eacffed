"""Ids that derive from their cause, so that doing a thing again gives the same one."""

from hashlib import blake2b


def digest(text: str) -> str:
    return blake2b(text.encode(), digest_size=16).hexdigest()
