"""Receivables by age for the console. Counting reads every account, so no page waits for it.

A page shows the latest count with its time, and starts another in the background if that one is old.
"""

import asyncio
import heapq
import time
from contextlib import aclosing, suppress
from datetime import date, datetime

from msgspec import DecodeError, Struct, json

from duebook.base.logs import log
from duebook.books.aging import AgingTotals, aging_rows
from duebook.books.store import receivables
from duebook.books.store.database import Pool
from duebook.contract.service_area import ZONE
from duebook.core.tariff.calendar import NEVER

# A count works for a moment and then pauses, so that it holds up neither the pages nor the worker's batches.
_WORK_SECONDS, _PAUSE_SECONDS = 0.002, 0.006
# A count is kept this many times as long as it took.
_REST = 10
# Small books are counted within this, and their page then shows the new count.
_WAIT_SECONDS = 0.05
_LARGEST = 5


class Counted(Struct):
    totals: AgingTotals
    # Balances in cents, each with its account id.
    largest: list[tuple[int, str]]
    counted_at: datetime
    took_seconds: float


class Receivables:
    def __init__(self, pool: Pool, keep_seconds: float) -> None:
        self._pool, self._keep_seconds = pool, keep_seconds
        self._counted: Counted | None = None
        self._counting: asyncio.Task[None] | None = None

    @property
    def is_counting(self) -> bool:
        return self._counting is not None

    async def latest(self, opened_date: date) -> Counted | None:
        """None until the books' first count has ended."""
        if not self._is_fresh(opened_date):
            await self._read_stored()
        if not (self._is_fresh(opened_date) or self._counting):
            self._counting = asyncio.create_task(self._count())
            if not self._counted or self._counted.took_seconds < _WAIT_SECONDS:
                await asyncio.wait([self._counting], timeout=_WAIT_SECONDS)
        return self._counted

    def _is_fresh(self, opened_date: date) -> bool:
        if not (counted := self._counted):
            return False
        totals, age_seconds = counted.totals, time.time() - counted.counted_at.timestamp()
        is_of_today = not totals.accounts or (totals.as_of_date or NEVER) == opened_date
        return is_of_today and 0 <= age_seconds < max(self._keep_seconds, _REST * counted.took_seconds)

    async def _read_stored(self) -> None:
        """It is only a cache, so one that cannot be read is counted again."""
        with suppress(DecodeError):
            stored = json.decode(await receivables.read(self._pool) or "", type=Counted)
            if not self._counted or stored.counted_at > self._counted.counted_at:
                self._counted = stored

    async def _count(self) -> None:
        try:
            self._counted = counted = await _scan(self._pool)
            await receivables.save(self._pool, counted.counted_at, json.encode(counted).decode())
        except Exception as error:
            log.warning("receivables could not be counted and stored", exc_info=error)
        finally:
            self._counting = None


async def _scan(pool: Pool) -> Counted:
    totals, counted_at = AgingTotals(), datetime.now(ZONE)
    largest: list[tuple[int, str]] = []
    began = resumed = time.monotonic()
    async with aclosing(aging_rows(pool)) as rows:
        async for row in rows:
            totals.add(row)
            keep = heapq.heappush if len(largest) < _LARGEST else heapq.heappushpop
            keep(largest, (row.balance_cents, row.account_id))
            if totals.accounts % 100 == 0 and time.monotonic() - resumed > _WORK_SECONDS:
                await asyncio.sleep(_PAUSE_SECONDS)
                resumed = time.monotonic()
    return Counted(totals, sorted(largest, reverse=True), counted_at, time.monotonic() - began)
