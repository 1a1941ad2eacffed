"""The measurements. Each returns its figures by name."""

import asyncio
import random
import sys
import time
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import timedelta
from statistics import median

from duebook.books.jobs import Jobs
from duebook.books.store import database, tariff_and_clock
from duebook.books.verify import verify
from ops.bench import history, workload
from ops.bench.stage import Servers, staged
from ops.bench.workload import DUE_SOON, PATTERNS, TODAY, Pattern, Record

Figures = dict[str, object]


@dataclass
class Bench:
    servers: Servers
    seed: int
    runs: int
    # 1 is the full size.
    scale: float
    # For each database, while it held only what had gone through the real store.
    bytes_per_event: dict[str, float] = field(default_factory=dict)

    def sized(self, count: int) -> int:
        return max(PATTERNS, int(count * self.scale))

    async def populate(
        self, name: str, count: int, months: int, spread: int = 1
    ) -> list[tuple[str, Pattern]]:
        """Creates a database of about `count` accounts, and returns them shuffled."""
        known, copies = workload.patterns(self.seed, months, spread), self.sized(count) // PATTERNS
        await self.servers.sql(f"CREATE DATABASE {name}")
        self.bytes_per_event[name] = await history.load(self.servers.settings(name), known, copies)
        await self.servers.sql("CHECKPOINT")
        note(f"{name}: {copies * PATTERNS:,} accounts with {2 * months + 2} events or so each")
        return workload.accounts(known, copies, random.Random(self.seed))


def note(text: str) -> None:
    print(f"{time.strftime('%H:%M:%S')} {text}", file=sys.stderr, flush=True)


def percentile(ordered: list[float], share: float) -> int:
    return round(ordered[min(len(ordered) - 1, int(share * len(ordered)))])


async def throughput(bench: Bench, template: str, day: list[Record]) -> Figures:
    servers = bench.servers
    rates, cpu, peaks = defaultdict(list), defaultdict(list), []
    for run in range(bench.runs):
        async with staged(servers, await servers.copy(template)) as stage:
            before = await history.sizes(stage.pool)
            used = await stage.microseconds_per_event(day)
            rates["duebook"].append(1e6 / used.pop("wall"))
            for name, microseconds in used.items():
                cpu[name].append(microseconds)
            peaks.append(stage.peak_megabytes())
            rebuilt = stage.count("rebuilds") / len(day)
            after = await history.sizes(stage.pool)
            events = await stage.pool.fetchval("SELECT count(*) FROM events")
        if run == bench.runs - 1:
            verified = await _must_verify(bench, "run", len({key for _, key, _ in day}))
        # One transaction per event would need many minutes for the whole day, so it is timed on a part.
        for kind, count in (("per_event", min(len(day), 2500)), ("idle", len(day))):
            name = await servers.copy(template) if kind == "per_event" else "run"
            async with staged(servers, name, ("-m", "ops.bench.baselines", kind, str(count))) as stage:
                part = day[:count] if kind == "per_event" else day
                rates[kind].append(count / await stage.timed(part, is_worker=False))
        note("events/s: " + ", ".join(f"{name} {found[-1]:,.0f}" for name, found in rates.items()))
    ours, per_event, idle = (median(rates[name]) for name in ("duebook", "per_event", "idle"))
    return {
        "vs_per_event": round(ours / per_event, 1),
        "vs_idle_faust": round(ours / idle, 2),
        "events_per_second": round(ours),
        "per_event_per_second": round(per_event),
        "idle_faust_per_second": round(idle),
        "runs_per_second": {name: [round(rate) for rate in found] for name, found in rates.items()},
        "cpu_microseconds_per_event": {name: round(median(found)) for name, found in cpu.items()},
        "rebuilds_per_event": round(rebuilt, 3),
        "stored_bytes_per_event": round((after.total() - before.total()) / len(day)),
        "stored_bytes_per_event_by_relation": {
            name: round(grown / len(day)) for name, grown in (after - before).most_common(10)
        },
        "stored_bytes_per_event_in_all": round(after.total() / events),
        "peak_megabytes": round(max(peaks)),
        "verified_per_second": verified,
    }


async def latency(bench: Bench, chosen: list[tuple[str, Pattern]], top_per_second: float) -> Figures:
    per_second = top_per_second / 3
    day = workload.busy_day(bench.seed, chosen, min(2 * len(chosen), int(15 * per_second)))
    runs = []
    for _ in range(bench.runs):
        async with staged(bench.servers, await bench.servers.copy("main")) as stage:
            runs.append(await stage.latencies_ms(await stage.pace(day, per_second)))
    return {
        "latency_p50_ms": median(percentile(found, 0.5) for found in runs),
        "latency_p99_ms": max(percentile(found, 0.99) for found in runs),
        "latency_p99_ms_by_run": [percentile(found, 0.99) for found in runs],
    }


async def hot_account(bench: Bench, chosen: list[tuple[str, Pattern]]) -> Figures:
    """By the worker's processor time, since the account's share of each batch runs in one lane."""
    figures: Figures = {}
    for name, repays in (("hot_account", True), ("hot_account_in_arrears", False)):
        cost: dict[int, list[float]] = {bench.sized(8000): [], bench.sized(32_000): []}
        for count in [*cost] * bench.runs:
            backlog = workload.one_hot_account(bench.seed, chosen, count, repays=repays)
            async with staged(bench.servers, await bench.servers.copy("main")) as stage:
                # A fresh worker's first batches cost more, which would flatter the longer run.
                await stage.timed(
                    workload.busy_day("warming", chosen[-bench.sized(4000) :], bench.sized(4000))
                )
                cost[count].append((await stage.microseconds_per_event(backlog))["worker"])
        few, many = map(median, cost.values())
        figures[f"{name}_cost_at_4x_events"] = round(many / few, 2)
        figures[f"{name}_microseconds"] = {count: list(map(round, found)) for count, found in cost.items()}
    return figures


async def size(bench: Bench) -> Figures:
    """A hundred thousand accounts against a million: throughput, opening a day, and memory."""
    rate, peak, figures, count = {}, {}, {}, bench.sized(50_000)
    for name, accounts in (("small", 100_000), ("large", 1_000_000)):
        chosen = [pair for pair in await bench.populate(name, accounts, 1) if pair[1].number not in DUE_SOON]
        async with staged(bench.servers, name) as stage:
            rate[name] = count / await stage.timed(workload.busy_day(bench.seed, chosen, count))
            peak[name] = stage.peak_megabytes()
            if name == "large":
                await stage.timed(workload.busy_day("backlog", chosen[count:], 10 * count))
                peak[name] = stage.peak_megabytes()
        figures[f"opening_among_{bench.sized(accounts)}"] = await _openings(
            bench, name, chosen[-bench.sized(30_000) :]
        )
        await bench.servers.sql(f"DROP DATABASE {name} WITH (FORCE)")
    return figures | {
        "throughput_at_10x_accounts": round(rate["large"] / rate["small"], 2),
        "peak_megabytes_by_backlog": {count: round(peak["small"]), 10 * count: round(peak["large"])},
    }


async def _openings(bench: Bench, name: str, payers: list[tuple[str, Pattern]]) -> list[Figures]:
    found = []
    async with staged(bench.servers, name) as stage:
        for days in (1, 2):
            day, opened = TODAY + timedelta(days), asyncio.Event()
            due = await stage.pool.fetchval("SELECT count(*) FROM accounts WHERE next_date <= $1", day)
            payments = workload.in_order(day, payers, len(payers), hour=20 + days)
            paying = asyncio.create_task(stage.pace(payments, 300, opened))
            began = time.perf_counter()
            await tariff_and_clock.open_through(stage.pool, day)
            await stage.swept()
            seconds = time.perf_counter() - began
            opened.set()
            waits = await stage.latencies_ms(await paying)
            found.append(
                {
                    "due": due,
                    "seconds": round(seconds, 1),
                    "payment_p99_ms": waits and percentile(waits, 0.99),
                }
            )
    return found


async def _must_verify(bench: Bench, name: str, count: int) -> int:
    """Returns the events checked in a second, with two jobs."""
    settings, began = bench.servers.settings(name), time.perf_counter()
    async with database.connect(settings, reports=True) as pool:
        verdict = await verify(pool, Jobs(2, settings))
    if verdict.differences or verdict.behind or verdict.accounts < count:
        raise SystemExit(f"verify failed after the run: {str(verdict)[:1000]}")
    note(f"verify passed: {verdict.accounts:,} accounts, {verdict.events:,} events")
    return round(verdict.events / (time.perf_counter() - began))
