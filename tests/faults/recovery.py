"""Times a recovery from outside: by what the database and the brokers hold."""

import asyncio
import time
from contextlib import suppress

from duebook.kafka.offsets import offsets


class Stopwatch:
    """Stops once `is_applied` holds and the group has committed all input."""

    def __init__(self, site, is_applied, outages):
        self._site, self._is_applied, self._outages = site, is_applied, outages
        self._running = None

    def start(self):
        """Afresh, if it is running."""
        if self._running:
            self._running.cancel()
        self._running = asyncio.create_task(self._seconds_since(time.monotonic()))

    def has_stopped(self):
        return self._running.done()

    def take(self):
        running, self._running = self._running, None
        return running.result()

    async def _seconds_since(self, began):
        while True:
            with suppress(*self._outages):
                if await self._is_applied() and await self._is_committed():
                    return round(time.monotonic() - began, 1)
            await asyncio.sleep(0.4)

    async def _is_committed(self):
        """New clients ask each time, since old ones may wait on a broker that is gone."""
        async with asyncio.timeout(3), offsets(self._site.settings) as group:
            return not any(at.lag for at in (await group.read()).values())
