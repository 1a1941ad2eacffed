"""One trial: a fault in each round, then every account and output topic compared with `replay`."""

import json
import random
import time
from collections import Counter, defaultdict

from msgspec.json import decode

from duebook.books.store import database, history
from duebook.books.store.outputs import with_bodies
from duebook.books.verify import verify
from duebook.contract import topics
from duebook.core.account.facts import Handover, by_key, decode_fact
from duebook.core.engine.publishing import DayOfTelling
from tests.deployment import TOLD
from tests.events import standing
from tests.faults.ordinary import Ordinary
from tests.faults.planned import plan, replayed
from tests.faults.rig import Rig

ORDERS = ("debit.requested", "refund.issued")
# In a long trial. The work of a pair's rebuilds grows as the square of it.
_EVENTS_IN_A_PAIR = 48


async def trial(site, broker, seed, faults, events_per_round=300, *, customers=0, recoveries=None):
    """Raises AssertionError at the first broken promise. Returns counts of what was checked.

    `customers` are ordinary ones, besides. Each round's time to recover goes in `recoveries`, if it is given.
    """
    rng, ordinary, began_seconds = random.Random(seed), Ordinary(), time.time()
    each_pair = max(2, min(4, _EVENTS_IN_A_PAIR // len(faults))) if customers else 10
    rounds = plan(rng, len(faults), events_per_round, each_pair)
    for number in range(customers):
        ordinary.add(rng, rounds, f"C{number}")
    async with database.connect(site.settings, reports=True) as pool:
        rig = Rig(site, broker, rng, pool, is_timed=recoveries is not None)
        for each, fault in zip(rounds, faults, strict=True):
            await rig.run(each, fault)
            if recoveries is not None:
                recoveries.append(rig.recoveries[-1])
        await rig.staff(1)
        await rig.drain()
        expected = replayed(rounds)
        sent = set().union(*(each.ids() for each in rounds))
        stored = [row["id"] for row in await pool.fetch("SELECT id FROM events")]
        assert not sent.difference(stored), f"{len(sent.difference(stored))} events were lost"
        extra = sorted(set(stored) - sent)
        assert not extra, f"events that no one committed took effect: {extra[:5]}"
        assert len(stored) == len(sent), "an event is stored twice"
        told_later = await _told_later(pool, expected.replay) if rig.forgotten else set()
        exact_views = {name: view for name, view in expected.views.items() if name not in told_later}
        balances = {name: {"balance": expected.views[name]["balance"]} for name in told_later}
        await _until_statuses_are_current(rig, exact_views, ordinary.views() | balances)
        await rig.drain()
        await rig.staff(0)
        verdict = await verify(pool)
        assert (verdict.differences, verdict.behind) == ([], 0), f"verify found {verdict.differences[:5]}"
        bodies = [decode(body) async for *_, body in with_bodies(pool)]
    written = {body["id"]: body for body in bodies}
    assert len(written) == len(bodies), "an output is stored twice"
    records = site.records(*TOLD)
    # Retention goes by this time.
    assert all(began_seconds < r.timestamp / 1000 < time.time() for r in records), "a record has a false time"
    outputs, repeats = _published(records, written)
    tangled = [output for output in outputs if output["account_id"] not in ordinary.balances]
    _assert_same_as_replay(tangled, expected.outputs, told_later)
    if customers:
        theirs = [output for output in outputs if output["account_id"] in ordinary.balances]
        ordinary.check(standing(theirs))
    letters = {letter["id"]: letter["value"].encode() for letter in site.dead_letters()}
    assert sorted(letters.values()) == sorted(value for each in rounds for value in each.junk)
    return Counter(
        accounts=verdict.accounts,
        events=len(sent),
        events_replayed=len({event["id"] for each in rounds for event in (*each.events, *each.afterwards)}),
        outputs=len(outputs),
        debits=sum(output["type"] == "debit.requested" for output in outputs),
        repeated_outputs=repeats,
        outputs_read_back=rig.forgotten,
        accounts_told_later=len(told_later),
    )


async def _told_later(pool, replay):
    """A day of telling that no output carried is lost in a failover, and runs from the recovery.

    Returns the accounts that have such a later day and no earlier one. Their notices may differ.
    """

    def days(facts):
        return {key: f.date for key, f in by_key(facts).items() if isinstance(f, DayOfTelling | Handover)}

    async with pool.acquire() as db:
        stored = await history.read_inputs(
            db, [name for name, a in replay.accounts.items() if a.account().profile]
        )
    found = set()
    for name, each in stored.items():
        got, wanted = days(list(map(decode_fact, each.facts))), days(replay.accounts[name].results.facts)
        moved = [got[key] > wanted[key] for key in got.keys() & wanted.keys() if got[key] != wanted[key]]
        if moved and all(moved):
            found.add(name)
    return found


async def _until_statuses_are_current(rig, replayed_views, summed_views):
    """A worker that woke from a freeze may still be sending an account's status afresh."""
    wrong = []

    def are_current():
        latest = {record.key.decode(): record.value for record in rig.site.records(topics.ACCOUNT_STATUS)}
        wrong.clear()
        for account_id in latest | replayed_views | summed_views:
            got = decode(latest.get(account_id, b"{}"))
            wanted = replayed_views.get(account_id) or got | summed_views.get(account_id, {"exists": False})
            names = (name for name in got | wanted if got.get(name, ...) != wanted.get(name, ...))
            wrong.extend((account_id, name, got.get(name), wanted.get(name)) for name in names)
        return not wrong

    try:
        await rig.until(are_current, "account-status to be current", 30)
    except AssertionError as error:
        raise AssertionError(f"{error}: {len(wrong)} fields differ, as got and wanted: {wrong[:8]}") from None


def _published(records, written):
    """The topics must hold just what the database does. Returns that, and how many records were repeats."""
    delivered = [(record.topic, decode(record.value)) for record in records]
    for record, (_, output) in zip(records, delivered, strict=True):
        assert dict(record.headers)["ce_id"].decode() == output["id"]
    outputs = _in_order_with_exact_repeats(delivered)
    wrong = [(outputs.get(i), written.get(i)) for i in outputs | written if outputs.get(i) != written.get(i)]
    assert not wrong, f"{len(wrong)} outputs differ between the topics and the database: {wrong[:3]}"
    sequences = defaultdict(list)
    for output in outputs.values():
        sequences[output["account_id"]].append(output["sequence"])
    for account_id, numbers in sequences.items():
        assert sorted(numbers) == list(range(1, len(numbers) + 1)), f"{account_id} has a gap or a double"
    return list(outputs.values()), len(delivered) - len(outputs)


def _in_order_with_exact_repeats(delivered):
    first, last_sequence = {}, {}
    for topic, output in delivered:
        if output["id"] in first:
            assert first[output["id"]] == output, f"{first[output['id']]} was sent again as {output}"
            continue
        first[output["id"]] = output
        place = topic, output["account_id"]
        assert output["sequence"] > last_sequence.get(place, 0), f"out of order: {output}"
        last_sequence[place] = output["sequence"]
    return first


def _assert_same_as_replay(got, expected, told_later):
    """Amounts in a notice are those known when it was sent, so only transfers are compared whole."""

    def gist(outputs):
        names = ("account_id", "type", "date", "reason", "payment_id")
        compared = (output for output in standing(outputs) if output["account_id"] not in told_later)
        return Counter(tuple(output.get(name) for name in names) for output in compared)

    def money(outputs):
        ordered = [o for o in outputs if o["type"] in ORDERS]
        return sorted(json.dumps(o | {"sequence": 0}, sort_keys=True) for o in ordered)

    extra, missing = gist(got) - gist(expected), gist(expected) - gist(got)
    assert not (extra or missing), f"outputs beyond replay's: {extra}; missing: {missing}"
    assert money(got) == money(expected), f"orders differ: {set(money(got)) ^ set(money(expected))}"
    debits = Counter((o["account_id"], o["payment_id"]) for o in got if o["type"] == "debit.requested")
    assert set(debits.values()) <= {1}, f"a second debit on {topics.TRANSFERS}"
