"""The accounts that a payment in suspense may be meant for, each with its clues. Staff decide."""

import string
from collections import defaultdict
from collections.abc import Iterator

from duebook.books.store import search, tariff_and_clock
from duebook.books.store.database import Connection, Pool, read_only
from duebook.books.store.search import Within
from duebook.console.desk.payments import Paid, PaymentFinder
from duebook.console.desk.shapes import Suggestion, not_possible
from duebook.contract.bills import BillEvent
from duebook.contract.money import dollars
from duebook.contract.payments import SUSPENSE, PaymentReceived
from duebook.core.account.facts import MovedOut

_LISTED = 8
# A clue that fits more accounts than this says nothing of any of them.
_CROWD = 25
_LONGEST_TYPED_ID = 40
# Each account's clues, with their weights.
Clues = dict[str, dict[str, int]]


async def suggestions(pool: Pool, account_id: str, payment_id: str) -> list[Suggestion]:
    """The likeliest first."""
    clues: Clues = defaultdict(dict)
    async with read_only(pool) as db:
        finder = PaymentFinder(db, await tariff_and_clock.read(db))
        # Where other payments went is a clue, except for SUSPENSE, whose payments have nothing in common.
        here = await finder.of_account_in_order(account_id, payment_id if account_id == SUSPENSE else None)
        await search.by_index(db)
        if not (here and (paid := here.by_id.get(payment_id))):
            raise not_possible(f"account {account_id} has no payment {payment_id}")
        if account_id != SUSPENSE:
            for near_id in await search.balances(db, list(near_ids(account_id))):
                clues[near_id][f"its id is nearly {account_id}"] = 2
            for fact in here.history.facts:
                if isinstance(fact, MovedOut) and fact.bodies:
                    clues[fact.to_account_id][f"an earlier payment for {account_id} was moved to it"] = 4
        await _by_references(db, paid, clues)
        owing = await search.accounts_owing(db, paid.cents, _CROWD + 1)
        balances = await search.balances(db, [*clues, *(owing if len(owing) <= _CROWD else ())])
    balances.pop(account_id, None)
    for candidate, cents in balances.items():
        if cents == paid.cents:
            clues[candidate]["it owes exactly this amount"] = 3
    ranked = sorted(
        filter(clues.get, balances), key=lambda candidate: (-sum(clues[candidate].values()), candidate)
    )
    return [
        Suggestion(account_id=candidate, balance=dollars(balances[candidate]), clues=list(clues[candidate]))
        for candidate in ranked[:_LISTED]
    ]


async def _by_references(db: Connection, paid: Paid, clues: Clues) -> None:
    if not (report := paid.report):
        return
    quoted = (report.known_as or report).payment_id, report.identification_number, report.trace_number
    for text in filter(None, quoted):
        # A small number is as likely a receipt's own.
        if len(text) > 3:
            clues[text][f"the payment quotes its id, {text}"] = 4
        hits = await search.events_quoting(db, text, Within(), _CROWD + 1)
        for hit in hits if len(hits) <= _CROWD else ():
            event, its_clues = hit.entry.event, clues[hit.entry.account_id]
            if hit.waits and not isinstance(event, PaymentReceived):
                its_clues[f"a report about {text} waits there"] = 4
            elif isinstance(event, BillEvent):
                its_clues[f"the payment quotes its bill {text}"] = 4
            elif isinstance(event, PaymentReceived) and text == report.identification_number:
                its_clues[f"it has paid under {text} before"] = 4


def near_ids(typed: str) -> Iterator[str]:
    """The ids that one slip of the hand would turn into it, beside its case, its spaces and dropped zeros."""
    if len(typed) > _LONGEST_TYPED_ID:
        return
    bare = "".join(filter(str.isalnum, typed))
    for text in {typed, typed.strip(), typed.upper(), typed.lower(), typed.lstrip("0"), bare, bare.upper()}:
        yield from ("0" * zeros + text for zeros in range(8))
    yield from _one_slip_from(typed)
    for text in (bare.upper(), bare.lower()):
        yield from (f"{text[:n]}-{text[n:]}" for n in range(1, len(text)))


def _one_slip_from(typed: str) -> Iterator[str]:
    letters = string.ascii_lowercase if typed.islower() else string.ascii_uppercase
    for n in range(len(typed) + 1):
        start, rest = typed[:n], typed[n:]
        yield start + rest[1:]
        yield start + rest[1:2] + rest[:1] + rest[2:]
        for sign in f"{string.digits}{letters}-":
            yield start + sign + rest
            yield start + sign + rest[1:]
