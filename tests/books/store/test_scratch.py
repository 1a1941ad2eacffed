"""What is set aside on disk comes back the same, wherever it has come to lie."""

import random
from pathlib import Path

import pytest

from duebook.base.errors import DuebookError
from duebook.books.store import scratch as module
from duebook.books.store.scratch import scratch


@pytest.mark.parametrize("keys_in_memory", [7, 50_000])
def test_it_agrees_with_a_list_and_two_dictionaries(monkeypatch, keys_in_memory):
    monkeypatch.setattr(module, "_KEYS_IN_MEMORY", keys_in_memory)
    monkeypatch.setattr(module, "_BLOCK_BYTES", 100)
    monkeypatch.setattr(module, "_HASHES", 256)
    rng, items, by_key, totals = random.Random(1), [], {}, {}
    with scratch() as kept:
        for line in range(2000):
            key, body = (
                rng.choice([None, f"é\0{rng.randrange(300)}"]),
                rng.randbytes(rng.choice([0, 9, 250, 1500])),
            )
            assert kept.add(line, body, key) == by_key.get(key)
            if key not in by_key:
                items.append((line, body))
            if key:
                assert kept.get(key) == by_key.setdefault(key, (line, body))[1]
                totals[key] = totals.get(key, 0) + line % 3
                assert kept.tally(key, line % 3) == totals[key]
        assert list(kept) == items
        assert list(kept.by_key()) == [by_key[key] for key in sorted(by_key)]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_temporary_folder_is_named_as_the_cause(monkeypatch):
    monkeypatch.setattr(module, "TemporaryFile", lambda: Path("/dev/full").open("r+b"))  # noqa: SIM115
    with pytest.raises(DuebookError, match=r"No space left.*set TMPDIR"), scratch() as kept:
        kept.add(1, b"x")
        list(kept)
