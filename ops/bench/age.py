"""Accounts of ten years against accounts of half a year."""

from collections import defaultdict
from statistics import median

from ops.bench import measures, workload
from ops.bench.measures import Bench, Figures
from ops.bench.stage import staged

_ACCOUNTS = 5000


async def age(bench: Bench) -> Figures:
    servers = bench.servers
    chosen = {
        "young": await bench.populate("young", _ACCOUNTS, 5),
        "old": await bench.populate("old", _ACCOUNTS, 120, spread=4),
    }
    day = workload.busy_day(bench.seed, chosen["old"], 4 * len(chosen["old"]))
    figures: Figures = {
        "ten_years": await measures.throughput(bench, "old", day),
        "bytes_per_event_over_ten_years": round(bench.bytes_per_event["old"]),
    }
    # Each account gets one return or one late event. The first of each kind only warms the workers up.
    turns = [(kind, run) for run in range(bench.runs + 1) for kind in ("return", "late_event")]
    cost = defaultdict(list)
    async with staged(servers, "young") as young, staged(servers, "old") as old:
        stages = {"young": young, "old": old}
        for number, (kind, run) in enumerate(turns):
            for name, stage in stages.items():
                backlog = workload.looking_back(run, chosen[name][number :: len(turns)], kind)
                used = await stage.microseconds_per_event(backlog)
                cost[kind, name] += [used["worker"] + used["postgres"]] * (run > 0)
        for run in range(bench.runs):
            for name, stage in stages.items():
                backlog = workload.in_order(run, chosen[name], 2 * len(chosen[name]), hour=7 + run)
                used = await stage.microseconds_per_event(backlog)
                cost["in_order", name].append(used["worker"] + used["postgres"])
        figures["whole_rebuilds_at_ten_years"] = old.count("whole_rebuilds")
    await servers.sql("DROP DATABASE young WITH (FORCE)", "DROP DATABASE old WITH (FORCE)")
    for kind in ("return", "late_event", "in_order"):
        at_half, at_ten = (median(cost[kind, name]) for name in stages)
        figures[f"{kind}_cost_at_ten_years"] = round(at_ten / at_half, 2)
        figures[f"{kind}_microseconds"] = {"half_a_year": round(at_half), "ten_years": round(at_ten)}
    return figures
