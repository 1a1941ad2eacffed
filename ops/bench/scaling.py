"""What more workers cost. Two cores cannot show what they gain, but these figures are what would limit it."""

import asyncio
import time
from collections import Counter
from statistics import median

import asyncpg

from ops.bench.measures import Bench, Figures, note
from ops.bench.stage import Stage, staged
from ops.bench.workload import Record

_SAMPLE_SECONDS = 0.025
_WAITING = """
SELECT wait_event_type FROM pg_stat_activity
WHERE datname = current_database() AND wait_event_type IN ('Lock', 'LWLock')
"""


async def scaling(bench: Bench, day: list[Record]) -> Figures:
    found: dict[int, list[dict[str, float]]] = {1: [], 2: [], 4: []}
    shares = {}
    for _ in range(bench.runs):
        for workers, runs in found.items():
            async with staged(bench.servers, await bench.servers.copy("main"), workers=workers) as stage:
                runs.append(await _run(stage, day))
                published = stage.counts("published")
            shares[workers] = [round(100 * count / sum(published)) for count in sorted(published)]
            note(f"{workers} workers: { {name: round(value, 1) for name, value in runs[-1].items()} }")
    return {
        "by_workers": {
            workers: {name: round(median(run[name] for run in runs), 1) for name in runs[0]}
            | {"percent_published_by_each": shares[workers]}
            for workers, runs in found.items()
        }
    }


async def _run(stage: Stage, day: list[Record]) -> dict[str, float]:
    waited = Counter[str]()
    sampling = asyncio.create_task(_sample(stage.pool, waited))
    used = await stage.microseconds_per_event(day)
    sampling.cancel()
    return {
        "events_per_second": 1e6 / used["wall"],
        "worker_microseconds": used["worker"],
        "postgres_microseconds": used["postgres"],
        "lock_wait_microseconds": waited["Lock"] * 1e6 / len(day),
        "latch_wait_microseconds": waited["LWLock"] * 1e6 / len(day),
        "rebuilds_per_100_events": 100 * stage.count("rebuilds") / len(day),
    }


async def _sample(pool: asyncpg.Pool, waited: Counter[str]) -> None:
    """PostgreSQL keeps no total of its waits. A session seen waiting is taken to have since the last look."""
    last = time.monotonic()
    while True:
        await asyncio.sleep(_SAMPLE_SECONDS)
        sessions, now = await pool.fetch(_WAITING), time.monotonic()
        for (kind,) in sessions:
            waited[kind] += min(now - last, 4 * _SAMPLE_SECONDS)
        last = now
