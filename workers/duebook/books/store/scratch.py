"""What a file's check leaves for its publishing, kept on disk so that memory does not grow with the file.

Both temporary files are unlinked as they are opened, so nothing is left behind, even by a crash.
"""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from struct import Struct
from tempfile import TemporaryFile
from typing import BinaryIO

from duebook.base.errors import DuebookError

# Before each item's body: its line, and the body's length.
_HEAD = Struct("<qI")
_BLOCK_BYTES = 1 << 18
# One read of this size is enough for most items.
_MOST_ITEMS_BYTES = 1 << 10
_KEYS_IN_MEMORY = 50_000
_HASHES = 1 << 26


class _Numbers:
    """A number for each key. The latest keys are in memory, and go to SQLite many at a time."""

    def __init__(self, db: sqlite3.Connection, table: str) -> None:
        self._db, self._table = db, table
        self._latest: dict[str, int] = {}
        # A bit for the hash of each key in SQLite, so that a new key is seldom looked for there.
        self._stored = bytearray()
        db.execute(f"CREATE TABLE {table} (key TEXT PRIMARY KEY, number INTEGER) WITHOUT ROWID")

    def get(self, key: str) -> int | None:
        number = self._latest.get(key)
        if number is None and self._stored and self._stored[(at := hash(key) % _HASHES) >> 3] >> (at & 7) & 1:
            found = self._db.execute(f"SELECT number FROM {self._table} WHERE key = ?", (key,)).fetchone()
            return None if found is None else int(found[0])
        return number

    def put(self, key: str, number: int) -> None:
        self._latest[key] = number
        if len(self._latest) >= _KEYS_IN_MEMORY:
            self._store()

    def by_key(self) -> Iterator[int]:
        if not self._stored:
            return (self._latest[key] for key in sorted(self._latest))
        self._store()
        return (number for (number,) in self._db.execute(f"SELECT number FROM {self._table} ORDER BY key"))

    def _store(self) -> None:
        latest, self._latest = self._latest, {}
        stored = self._stored = self._stored or bytearray(_HASHES // 8)
        for key in latest:
            at = hash(key) % _HASHES
            stored[at >> 3] |= 1 << (at & 7)
        in_order = ((key, latest[key]) for key in sorted(latest))
        self._db.executemany(f"INSERT OR REPLACE INTO {self._table} VALUES (?, ?)", in_order)


class Scratch:
    """Items in the order that they were added, some of them with a key, and running totals by key."""

    def __init__(self, file: BinaryIO, db: sqlite3.Connection) -> None:
        self._file, self._written, self._unwritten = file, 0, bytearray()
        db.executescript("PRAGMA journal_mode = OFF; PRAGMA cache_size = -16000;")
        self._places, self._tallies = _Numbers(db, "places"), _Numbers(db, "tallies")

    def add(self, line: int, body: bytes, key: str | None = None) -> tuple[int, bytes] | None:
        """If the key is taken, adds nothing and returns the line and body that have it."""
        unwritten = self._unwritten
        if key is not None:
            if (place := self._places.get(key)) is not None:
                return self._item_at(place)
            self._places.put(key, self._written + len(unwritten))
        unwritten += _HEAD.pack(line, len(body))
        unwritten += body
        if len(unwritten) >= _BLOCK_BYTES:
            self._write()
        return None

    def get(self, key: str) -> bytes:
        if (place := self._places.get(key)) is None:
            raise KeyError(key)
        return self._item_at(place)[1]

    def ordinal(self, key: str) -> int:
        """1 the first time that a key is given, then 2, and so on."""
        return self.tally(key, 1)

    def tally(self, key: str, number: int) -> int:
        """Adds to the key's running total, and returns that."""
        self._tallies.put(key, total := (self._tallies.get(key) or 0) + number)
        return total

    def by_key(self) -> Iterator[tuple[int, bytes]]:
        return map(self._item_at, self._places.by_key())

    def __iter__(self) -> Iterator[tuple[int, bytes]]:
        """The items that it has by now."""
        self._write()
        place, end, wanted = 0, self._written, _BLOCK_BYTES
        while place < end:
            block, at = self._read(place, min(wanted, end - place)), 0
            last_head, wanted = len(block) - _HEAD.size, _BLOCK_BYTES
            while at <= last_head:
                line, length = _HEAD.unpack_from(block, at)
                start = at + _HEAD.size
                if start + length > len(block):
                    wanted = max(wanted, _HEAD.size + length)
                    break
                at = start + length
                yield line, block[start:at]
            place += at

    def _item_at(self, place: int) -> tuple[int, bytes]:
        line, length = _HEAD.unpack_from(block := self._read(place, _MOST_ITEMS_BYTES))
        if len(body := block[_HEAD.size : _HEAD.size + length]) < length:
            body = self._read(place + _HEAD.size, length)
        return line, body

    def _read(self, place: int, length: int) -> bytes:
        if place < self._written:
            return os.pread(self._file.fileno(), length, place)
        return bytes(self._unwritten[place - self._written : place - self._written + length])

    def _write(self) -> None:
        try:
            self._written += self._file.write(self._unwritten)
            self._file.flush()
        except OSError as error:
            raise _no_room(error.strerror) from None
        self._unwritten.clear()


@contextmanager
def scratch() -> Iterator[Scratch]:
    try:
        file = TemporaryFile()  # noqa: SIM115
    except OSError as error:
        raise _no_room(error.strerror) from None
    try:
        with closing(sqlite3.connect("")) as db:
            yield Scratch(file, db)
    except sqlite3.OperationalError as error:
        raise _no_room(error) from None
    finally:
        # After a write has failed, closing tries it again.
        with suppress(OSError):
            file.close()


def _no_room(cause: object) -> DuebookError:
    return DuebookError(
        f"cannot use the temporary folder ({cause}): set TMPDIR to one with room for ten times the file"
    )
