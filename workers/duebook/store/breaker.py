"""Stops the worker when it diverts too much, since then the fault is ours or a whole publisher's."""

from collections import deque

from duebook.errors import DuebookError


class Breaker:
    """Judges a batch together with those just before it, up to five times `minimum` records of them."""

    def __init__(self, share: float, minimum: int) -> None:
        self._share, self._minimum = share, minimum
        self._batches: deque[tuple[int, int]] = deque()

    def check(self, total: int, diverted: int) -> None:
        """Call before the commit, so that the batch which trips it diverts nothing."""
        if not diverted:
            return
        total += sum(batch[0] for batch in self._batches)
        diverted += sum(batch[1] for batch in self._batches)
        if diverted >= self._minimum and diverted > self._share * total:
            raise DuebookError(
                f"stopped: {diverted} of the last {total} records or accounts would be dead letters or "
                "quarantined. Nothing is lost. Fix the cause, "
                "or set DUEBOOK_DIVERT_SHARE=1 to let them through"
            )

    def note(self, total: int, diverted: int) -> None:
        if total:
            self._batches.append((total, diverted))
            held = sum(batch[0] for batch in self._batches)
            while self._batches and held > 5 * self._minimum:
                held -= self._batches.popleft()[0]
