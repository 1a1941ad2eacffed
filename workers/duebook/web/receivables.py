"""Receivables by age for the console. Counting reads every account, so it is done seldom and on demand."""

import asyncio
import time
from datetime import date, datetime
from typing import NamedTuple

from duebook.contract.parsing import ZONE
from duebook.logs import log
from duebook.store.aging import AgingTotals, aging_totals
from duebook.store.database import Pool

# A count is kept this many times as long as it took, which bounds its share of the worker's time.
_REST = 20
_WAIT_SECONDS = 2


class Counted(NamedTuple):
    totals: AgingTotals
    counted_at: datetime


class Receivables:
    def __init__(self, pool: Pool, keep_seconds: float) -> None:
        self._pool, self._keep_seconds = pool, keep_seconds
        self._counted: Counted | None = None
        self._counting: asyncio.Task[None] | None = None
        self._expires, self._opened_date = 0.0, date.min

    async def latest(self, opened_date: date) -> Counted | None:
        """A long count goes on in the background. Meanwhile this gives the one before it, if any."""
        if not self._counting and (time.monotonic() > self._expires or opened_date != self._opened_date):
            self._counting = asyncio.create_task(self._count(opened_date))
            await asyncio.wait([self._counting], timeout=_WAIT_SECONDS)
        return self._counted

    async def _count(self, opened_date: date) -> None:
        began, counted_at = time.monotonic(), datetime.now(ZONE)
        try:
            self._counted = Counted(await aging_totals(self._pool), counted_at)
        except Exception as error:
            log.warning("receivables could not be counted", exc_info=error)
        else:
            ended = time.monotonic()
            self._expires = ended + max(self._keep_seconds, _REST * (ended - began))
            self._opened_date = opened_date
        finally:
            self._counting = None
