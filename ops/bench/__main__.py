"""Starts Apache Kafka and PostgreSQL, takes the measurements, and prints them as one line of JSON."""

import argparse
import asyncio
import json
import time

from duebook.base.logs import configure_logs
from duebook.cli.sandbox.processes import stopped_by_signals
from ops.bench import measures, workload
from ops.bench.age import age
from ops.bench.ceilings import ceilings
from ops.bench.corrections import corrections
from ops.bench.doors.part import doors
from ops.bench.measures import Bench, Figures, note
from ops.bench.million import million
from ops.bench.peer import against_peer
from ops.bench.scaling import scaling
from ops.bench.stage import Servers
from ops.bench.traces import traces
from ops.local_kafka import running_kafka, why_unavailable
from ops.local_postgres import running_postgres

PARTS = (
    "throughput",
    "peer",
    "ceilings",
    "latency",
    "hot",
    "workers",
    "age",
    "size",
    "million",
    "traces",
    "doors",
    "corrections",
)
# Sized as for a small server. fsync, synchronous_commit and full_page_writes stay on.
POSTGRES = {"shared_buffers": "2GB", "max_wal_size": "8GB", "maintenance_work_mem": "256MB"}


async def measure(bench: Bench, parts: list[str], doors_seed: int | None) -> Figures:
    figures: Figures = {}

    def keep(found: Figures) -> None:
        figures.update(found)
        note(json.dumps(found))

    if {"throughput", "peer", "ceilings", "latency", "hot", "workers"} & set(parts):
        chosen = await bench.populate("main", 50_000, 5)
        day = workload.busy_day(bench.seed, chosen, 2 * len(chosen))
    if {"throughput", "latency"} & set(parts):
        keep(await measures.throughput(bench, "main", day))
    if "peer" in parts:
        keep(await against_peer(bench, chosen))
    if "ceilings" in parts:
        keep(await ceilings(bench, day))
    if "latency" in parts:
        keep(await measures.latency(bench, chosen, figures["events_per_second"]))
    if "hot" in parts:
        keep(await measures.hot_account(bench, chosen))
    if "workers" in parts:
        keep(await scaling(bench, day))
    if "age" in parts:
        keep(await age(bench))
    if "size" in parts:
        keep(await measures.size(bench))
    if "million" in parts:
        keep(await million(bench))
    if "traces" in parts:
        keep(await traces(bench))
    if "doors" in parts:
        keep(await doors(bench.servers.postgres, bench.servers.kafka.address, doors_seed, bench.scale))
    if "corrections" in parts:
        keep(corrections(bench.runs))
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(prog="make bench")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--seed", type=int, help="by default 1, and a new one for the doors")
    parser.add_argument("--scale", type=float, default=1, help="a share of the full size, for a quick look")
    options = parser.parse_args()
    if reason := why_unavailable():
        raise SystemExit(f"the benchmark needs Apache Kafka, and {reason}")
    configure_logs("error", str, libraries=50)
    began = time.monotonic()
    with (
        stopped_by_signals(),
        running_kafka() as kafka,
        running_postgres(**POSTGRES) as postgres,
    ):
        bench = Bench(Servers(kafka, postgres), options.seed or 1, options.runs, options.scale)
        figures = asyncio.run(measure(bench, options.only, options.seed))
    print(json.dumps(figures | {"seconds": round(time.monotonic() - began)}))


if __name__ == "__main__":
    main()
