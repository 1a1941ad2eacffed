"""The most that a change to each stage of the worker could gain: what is gained by leaving it out."""

from ops.bench.lesser_worker import STAGES
from ops.bench.measures import Bench, Figures, note
from ops.bench.stage import WORKER, staged
from ops.bench.workload import Record

_RECORDS = 40_000


async def ceilings(bench: Bench, day: list[Record]) -> Figures:
    """One run of each, on the start of the day. The whole worker goes first and last, to show the noise."""
    programs = {
        "nothing": WORKER,
        **{name: ("-m", "ops.bench.lesser_worker", name, "worker") for name in STAGES},
        "nothing, again": WORKER,
    }
    found = {}
    for left_out, program in programs.items():
        async with staged(bench.servers, await bench.servers.copy("main"), program) as stage:
            used = await stage.microseconds_per_event(day[: bench.sized(_RECORDS)])
        found[left_out] = {name: round(microseconds) for name, microseconds in used.items()}
        note(f"without {left_out}: {found[left_out]}")
    return {"microseconds_per_event_without": found}
