"""The long form of the fault harness, on a cluster: `make soak ARGS="--faults 1000 --events 10000000"`."""

import argparse
import asyncio
import logging
import shutil
import subprocess
import tempfile
import time
import traceback
from collections import Counter
from contextlib import contextmanager, nullcontext, redirect_stdout
from datetime import UTC, datetime
from functools import partial
from io import StringIO
from pathlib import Path

from duebook.cli.sandbox.processes import stopped_by_signals
from ops.local_kafka import why_unavailable
from tests.deployment import ROOT, Deployment
from tests.faults import catalog
from tests.faults.cluster import clock_faults, compound_faults, kafka_faults, postgres_faults
from tests.faults.cluster.brokers import running_brokers
from tests.faults.cluster.databases import running_databases
from tests.faults.cluster.disks import why_no_disks
from tests.faults.ordinary import EVENTS_EACH
from tests.faults.restoring import restore_trial
from tests.faults.results import CALM, Results
from tests.faults.trial import trial

SETTINGS = {"session_seconds": 4, "rebalance_seconds": 6, "lock_seconds": 8, "batch_records": 1000}
IN_ROUNDS = (
    catalog.FAULTS
    | kafka_faults.FAULTS
    | postgres_faults.FAULTS
    | clock_faults.FAULTS
    | compound_faults.FAULTS
)
# Faults that need books of their own, with the settings for those.
APART = {
    "database_restored": (partial(restore_trial, events_per_round=150), {}),
    "automatic_clock_jumps": (clock_faults.automatic_clock_trial, {"clock": "auto", "max_future_hours": 24}),
}
KINDS = [*IN_ROUNDS, *APART]
# In each round, of the accounts that have every kind of event.
_TANGLED_EVENTS = 100


def main():
    options = _options()
    results = Results(options.results)
    if not options.summary:
        kinds = _possible([kind for kind in options.only or KINDS if kind not in options.without])
        logging.disable(logging.ERROR)  # The rig's own clients complain of each outage that it causes.
        try:
            with stopped_by_signals():
                _soak(options, results, kinds)
        except KeyboardInterrupt:
            print(results.summary())
            raise SystemExit("stopped: the same command goes on from here") from None
    print(results.summary())
    raise SystemExit(bool(results.failed()))


def _options():
    parser = argparse.ArgumentParser(description="Runs seeded trials until the results reach both targets.")
    add, kinds = parser.add_argument, {"nargs": "+", "choices": KINDS, "metavar": "KIND", "default": []}
    add("--faults", type=_positive, default=200, help="the target for faults (%(default)s)")
    add("--events", type=_positive, default=1_000_000, help="the target for events (%(default)s)")
    add("--trials", type=_positive, help="run this many trials, whatever the targets")
    add("--seed", type=int, default=1, help="the first seed")
    add("--faults-per-trial", type=_positive, default=12)
    add("--events-per-round", type=_positive, default=5000)
    add("--only", **kinds, help=f"of: {', '.join(KINDS)}")
    add("--without", **kinds)
    add("--results", type=Path, default=ROOT / ".cache" / "soak" / "results.jsonl")
    add("--keep-going", action="store_true", help="after a failed trial, go on with a new cluster")
    add("--summary", action="store_true", help="print the results so far, and run nothing")
    return parser.parse_args()


def _positive(text):
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text} is not a whole number above 0")
    return int(text)


def _possible(kinds):
    lacks = {
        "disk_full": why_no_disks(),
        "clock_jumps": None if clock_faults.LIBRARY else "Debian's libfaketime is not installed",
    }
    if not shutil.which("pgbouncer"):
        print("No trial goes through PgBouncer, since it is not on the PATH.")
    if reason := why_unavailable():
        raise SystemExit(f"the soak needs Apache Kafka, and {reason}")
    for word, reason in lacks.items():
        if reason and (left_out := [kind for kind in kinds if word in kind]):
            print(f"Left out, since {reason}: {', '.join(left_out)}")
            kinds = [kind for kind in kinds if kind not in left_out]
    if not kinds:
        raise SystemExit("no kind of fault is left to try")
    return kinds


def _soak(options, results, kinds):
    plans = _plans(options, results, kinds)
    planned = next(plans, None)
    while planned:
        with running_databases() as databases, running_brokers() as brokers:
            while planned:
                print(f"seed {planned['seed']}: {', '.join(planned['kinds'])}", flush=True)
                results.add(result := _run(planned, brokers, databases, options.results.parent))
                totals = results.totals()
                so_far = f"{totals['faults']} faults and {totals['events']:,} events so far"
                print(f"  {result['error'] or 'passed'} after {result['seconds']} s; {so_far}", flush=True)
                if result["error"] and not options.keep_going:
                    return
                planned = next(plans, None)
                if result["error"]:
                    break  # It may have left a server down.


def _plans(options, results, kinds):
    """Trials that failed come first, just as they were, unless they have a kind that is left out."""
    again, done = [trial for trial in results.failed() if set(trial["kinds"]) <= set(kinds)], 0
    while done != options.trials:
        totals, seed = results.totals(), results.next_seed(options.seed)
        if again:
            failed = again.pop(0)
            yield {name: failed[name] for name in ("seed", "kinds", "events_per_round", "pooled")}
        elif options.trials or totals["faults"] < options.faults or totals["events"] < options.events:
            chosen = results.least_tried(kinds, options.faults_per_trial, seed)
            pooled = seed % 2 == 0 and bool(shutil.which("pgbouncer"))
            size = options.events_per_round
            yield {"seed": seed, "kinds": chosen, "events_per_round": size, "pooled": pooled}
        else:
            return
        done += 1


def _run(planned, brokers, databases, folder):
    seed, began, started_at = planned["seed"], time.monotonic(), datetime.now(UTC)
    logs = folder / f"seed-{seed}-{started_at:%Y%m%dT%H%M%S}"
    rounds = [CALM, *(kind for kind in planned["kinds"] if kind in IN_ROUNDS), CALM]
    counts, seconds, apart, error = Counter(), [], {}, None
    deployed = partial(_deployed, brokers, databases, logs, planned["pooled"])
    try:
        for kind in (kind for kind in planned["kinds"] if kind in APART):
            run, settings = APART[kind]
            with deployed(**settings) as site:
                counts += asyncio.run(run(site, brokers, seed, recoveries=apart.setdefault(kind, [])))
        faults = [IN_ROUNDS.get(kind, catalog.calm) for kind in rounds]
        customers = max(1, round((planned["events_per_round"] - _TANGLED_EVENTS) / EVENTS_EACH))
        with deployed() as site:
            counts += asyncio.run(
                trial(site, brokers, seed, faults, _TANGLED_EVENTS, customers=customers, recoveries=seconds)
            )
    except Exception as failure:
        where = f" in {rounds[len(seconds)]}" if 0 < len(seconds) < len(rounds) else ""
        error = f"failed{where} ({type(failure).__name__}: {str(failure)[:2000]}); see {logs}"
    described = subprocess.run(["git", "describe", "--always", "--dirty"], cwd=ROOT, capture_output=True)
    return planned | {
        "commit": described.stdout.decode().strip(),
        "started_at": started_at.isoformat(timespec="seconds"),
        "seconds": round(time.monotonic() - began),
        "error": error,
        "counts": counts,
        # The first round opens the accounts and starts the first worker, so it is no measure of calm.
        "recoveries": list(zip(rounds, seconds, strict=False))[1:]
        + [(kind, taken) for kind, times in apart.items() for taken in times],
    }


@contextmanager
def _deployed(brokers, databases, logs, pooled, **settings):
    """A failure leaves the workers' and the servers' logs in the folder `logs`."""
    broker = {"DUEBOOK_KAFKA_BOOTSTRAP": brokers.address}
    with (
        redirect_stdout(StringIO()),
        tempfile.TemporaryDirectory(prefix="duebook-soak-") as folder,
        Deployment(databases, broker, Path(folder), **SETTINGS, **settings) as site,
        databases.pooled(site.name, site.folder) if pooled else nullcontext() as url,
    ):
        if pooled:
            site.env["DUEBOOK_DATABASE_URL"] = url  # For workers and commands. The checks go direct.
        try:
            yield site
        except Exception:
            shutil.copytree(folder, logs)
            (logs / "traceback").write_text(traceback.format_exc())
            for number, node in brokers.nodes.items():
                shutil.copy(node.log, logs / f"kafka-{number}.log")
            for role in ("primary", "standby"):
                shutil.copy(getattr(databases, role).folder / "log", logs / f"postgres-{role}.log")
            raise


if __name__ == "__main__":
    main()
