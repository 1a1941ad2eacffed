"""The fields of one use of each of the desk's actions, for its command, its route and its form."""

from collections.abc import Callable
from datetime import timedelta

from ops.bench.doors.books import LOST_AMOUNT, SUSPENSE, SampleBooks
from ops.bench.workload import TODAY

Fields = dict[str, str]
_NEXT_MONTH = str(TODAY + timedelta(30))


def _on(kind: str, /, **fields: str) -> Callable[[SampleBooks], Fields]:
    return lambda books: {"account_id": books.take(kind).account_id, **fields}


def _on_her_payment(kind: str) -> Callable[[SampleBooks], Fields]:
    def fields(books: SampleBooks) -> Fields:
        customer = books.take(kind)
        return {"account_id": customer.account_id, "payment_id": customer.payment_id}

    return fields


def _pay_back(books: SampleBooks) -> Fields:
    payment_id = books.take_from("suspense")
    return {
        "account_id": SUSPENSE,
        "payment_id": payment_id,
        "amount": LOST_AMOUNT,
        "refund_id": "R" + payment_id,
    }


def _dismiss_event(books: SampleBooks) -> Fields:
    account_id = books.take("with_waiting_event").account_id
    return {"account_id": account_id, "event_id": "waits-" + account_id, "event_source": "payment-system"}


def _match_bank_entry(books: SampleBooks) -> Fields:
    return {"entry_id": books.take_from("bank_entry"), **_on_her_payment("paid_lately")(books)}


# Each call takes accounts and items that no other has had. The small books have three of each trouble.
FIELDS: dict[str, Callable[[SampleBooks], Fields]] = {
    "take-payment": _on("punctual", amount="20.00", method="cash"),
    "move-payment": lambda books: {
        "account_id": SUSPENSE,
        "payment_id": books.take_from("suspense"),
        "to_account_id": books.take().account_id,
    },
    "void-payment": _on_her_payment("punctual"),
    "review-payment": _on_her_payment("under_review"),
    "pay-back": _pay_back,
    "reverse-return": _on_her_payment("returned"),
    "waive-fee": _on_her_payment("charged_a_fee"),
    "issue-credit": _on("punctual", amount="20.00"),
    "request-refund": _on("in_credit"),
    "approve-refund": _on("with_held_refund", amount="9000.00"),
    "stop-autopay": _on("on_autopay"),
    "start-plan": _on("punctual", plan="equal_pay", annual_estimate="1200.00"),
    "end-plan": _on("on_equal_pay"),
    "place-hold": _on("referred", kind="medical", end_date=_NEXT_MONTH),
    "lift-hold": _on("on_hold", hold_id="H1"),
    "lift-restriction": _on("restricted"),
    "move-account": lambda books: {
        "account_id": books.take().account_id,
        "to_account_id": books.take().account_id,
    },
    "write-off": _on("closed_owing"),
    "hand-to-state": _on("with_unclaimed_credit"),
    "settle-deposit": _on("with_deposit"),
    "note-petition": _on("punctual", event_date=str(TODAY - timedelta(1))),
    "end-bankruptcy": _on("bankrupt", outcome="discharged"),
    "note-pledge": _on("punctual", agency="County fund", amount="20.00", end_date=_NEXT_MONTH),
    "note-death": _on("punctual"),
    "clear-flag": _on("flagged"),
    "dismiss-event": _dismiss_event,
    "match-bank-entry": _match_bank_entry,
    "dismiss-bank-entry": lambda books: {"entry_id": books.take_from("bank_entry")},
    "retry-dead-letter": lambda books: {"letter_id": books.take_from("dead_letter")},
    "dismiss-dead-letter": lambda books: {"letter_id": books.take_from("dead_letter")},
}
