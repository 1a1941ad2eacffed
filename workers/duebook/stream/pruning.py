"""Removes what need not be kept. Checkpoints need no such care, since each takes an older one's place."""

import asyncio

from duebook.monitoring.reporting import report_failure
from duebook.store import database, traces
from duebook.store.database import Pool

# Few tracing systems keep a trace for longer, so a link to an older one would lead nowhere.
TRACE_DAYS = 90
_PAUSE_SECONDS = 3600


async def keep_pruning(pool: Pool) -> None:
    while True:
        try:
            while await traces.prune(pool, TRACE_DAYS):
                await asyncio.sleep(0.1)
        except database.TRANSIENT as error:
            report_failure("sweep", error)
        await asyncio.sleep(_PAUSE_SECONDS)
