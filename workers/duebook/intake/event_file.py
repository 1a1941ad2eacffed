"""A file of events: JSON Lines or one JSON array."""

import sys
from collections.abc import Iterator
from pathlib import Path

import msgspec

from duebook.errors import DuebookError
from duebook.settings import read_text


def read_events(path: Path) -> Iterator[tuple[int, bytes]]:
    """Each event's line number and its JSON, unchecked. The path - is standard input."""
    text = sys.stdin.read() if str(path) == "-" else read_text(path)
    if text.lstrip().startswith("["):
        try:
            yield from enumerate(map(bytes, msgspec.json.decode(text, type=list[msgspec.Raw])), 1)
        except msgspec.DecodeError as error:
            raise DuebookError(f"{path}: is not a JSON array: {error}") from None
        return
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip():
            yield number, line.strip().encode()
