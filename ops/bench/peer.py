"""duebook against the bare receivable of peer_receivable.py, by turns, on the same accounts and payments."""

import json
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import median

from ops.bench import workload
from ops.bench.measures import Bench, Figures, note
from ops.bench.peer_receivable import seconds_to_apply
from ops.bench.stage import staged
from ops.bench.workload import TOKEN, Pattern

_PAYMENTS = 40_000


async def against_peer(bench: Bench, chosen: list[tuple[str, Pattern]]) -> Figures:
    """`chosen` are the accounts of the database `main`. Each of the first 40,000 pays once in a run."""
    payers, servers = chosen[: bench.sized(_PAYMENTS)], bench.servers
    await servers.sql("CREATE DATABASE peer")
    url = servers.postgres.url("peer")
    rates: dict[str, list[float]] = {"duebook": [], "peer": []}
    with ProcessPoolExecutor(1, get_context("spawn")) as peer:
        peer.submit(seconds_to_apply, url, _past_of(payers)).result()
        await servers.sql("CHECKPOINT")
        for run in range(bench.runs):
            payments = workload.in_order(f"{bench.seed} peer {run}", payers, len(payers))
            async with staged(servers, await servers.copy("main")) as stage:
                rates["duebook"].append(len(payments) / await stage.timed(payments))
            bodies = [body for _, _, body in payments]
            rates["peer"].append(len(payments) / peer.submit(seconds_to_apply, url, bodies).result())
            note("payments/s: " + ", ".join(f"{name} {found[-1]:,.0f}" for name, found in rates.items()))
    await servers.sql("DROP DATABASE peer WITH (FORCE)")
    return {
        "vs_peer": round(median(rates["duebook"]) / median(rates["peer"]), 2),
        "peer_lacks": "Kafka, validation, a journal and notices",
        "payments_per_second": {name: [round(rate) for rate in found] for name, found in rates.items()},
    }


def _past_of(accounts: list[tuple[str, Pattern]]) -> list[bytes]:
    return [
        json.dumps(event).replace(TOKEN, account_id[-len(TOKEN) :]).encode()
        for account_id, pattern in accounts
        for event in pattern.events
    ]
