"""What the desk answers and why it refuses, alike to the console, the API and the command line."""

import datetime
from typing import Any, Literal

from pydantic import Field

from duebook.base.errors import DuebookError
from duebook.contract.output import Dollars, Shape
from duebook.contract.view import HeldRefundView, OrderView

Code = Literal[
    "bad_request",
    "sign_in_required",
    "actions_off",
    "role_required",
    "same_person",
    "unknown_action",
    "unknown_event",
    "id_taken",
    "already_awaiting",
    "already_done",
    "already_decided",
    "preview_changed",
    "not_possible",
    "provider_unavailable",
]
PaymentState = Literal["posted", "in_suspense", "partly_returned", "returned", "voided", "paid_back"]


class Refusal(DuebookError):
    """`code` is for programs and never changes. `on_page` is for a `detail` that names a field or a flag."""

    def __init__(self, code: Code, detail: str, on_page: str | None = None) -> None:
        super().__init__(detail)
        self.code, self.on_page = code, on_page or detail


def not_possible(why: str) -> Refusal:
    return Refusal("not_possible", f"Not possible: {why}.")


class Notice(Shape):
    type: str
    text: str


class Effect(Shape):
    """What an action would do to one account. An account that is not opened has no balance."""

    account_id: str
    balance_before: Dollars | None
    balance_after: Dollars | None
    amount_due_before: Dollars | None
    amount_due_after: Dollars | None
    suspense_before: Dollars | None = Field(description="Null where none is held, before or after")
    suspense_after: Dollars | None
    sends: list[Notice]
    retracts: list[Notice]
    next_day_sends: list[Notice] = Field(description="What the next day's opening would then bring")
    next_day_spares: list[Notice] = Field(description="What it would no longer bring")


class Preview(Shape):
    action: str
    summary: str
    amount: Dollars = Field(description="What it gives up, sends out or moves")
    second_person: str | None = Field(description="Why it needs a second person, if it does")
    repeats: str | None = Field(
        None, description="An equal action that was done. This one then takes `again`"
    )
    subject: dict[str, str] = Field(
        {}, description="The bank entry or dead letter that it is about, in words"
    )
    cautions: list[str]
    effects: list[Effect]
    seen: str = Field(description="Send this with the action, to have it refused if the preview has changed")


class Record(Shape):
    """An action that was asked for, with who and why."""

    id: str
    action: str
    fields: dict[str, Any]
    summary: str
    account_ids: list[str]
    amount: Dollars
    state: Literal["awaiting", "done", "rejected"] = Field(description="`awaiting` needs a second person")
    asked_by: str
    asked_subject: str
    reason: str
    asked_at: datetime.datetime
    second_by: str | None = Field(description="Who approved or rejected it")
    second_subject: str | None
    second_reason: str | None
    decided_at: datetime.datetime | None
    event: dict[str, Any] | None
    delivery: Literal["unsent", "published", "applied"] | None = Field(
        description="Where its event is. The workers send an `unsent` one once Kafka answers"
    )


class Records(Shape):
    actions: list[Record]
    more: bool = Field(False, description="Whether there are earlier ones too, which a larger `offset` gives")


class Match(Shape):
    date: datetime.date
    account_id: str
    type: str = Field(description="Of the event, or of the order")
    text: str = Field(description="The same, as a sentence")
    id: str | None = Field(description="The payment's, refund's or bill's")
    amount: Dollars | None
    details: str
    waits: str | None = Field(description="Why the event has had no effect so far")
    moved_to: str | None = Field(description="The account that the payment is on now, if it was moved")
    id_there: str | None = Field(None, description="Its id on that account")
    state: PaymentState | None = Field(
        None, description="What has become of a payment or a debit. Null for one that is no money of its own"
    )


class FoundAccount(Shape):
    account_id: str
    balance: Dollars | None = Field(description="Null until it is opened")
    is_exact: bool = Field(description="False where its id only looks like what was typed")


class Found(Shape):
    accounts: list[FoundAccount] = Field(description="The one with that id, or else those with an id like it")
    matches: list[Match] = Field(description="The latest first")
    more: bool = Field(description="Whether there are earlier ones too, which a larger `offset` gives")


class Suggestion(Shape):
    account_id: str
    balance: Dollars
    clues: list[str]


class Suggestions(Shape):
    suggestions: list[Suggestion]


class SuspenseItem(Shape):
    account_id: str = Field(description="The account that the money came for")
    payment_id: str
    date: datetime.date
    age_days: int
    amount: Dollars = Field(description="Less what the bank has taken back")
    reason: str
    is_opened: bool = Field(description="Whether that account is opened")


class Suspense(Shape):
    count: int
    amount: Dollars
    items: list[SuspenseItem]


class HeldRefund(HeldRefundView):
    account_id: str
    credit: Dollars
    awaiting_id: str | None = Field(description="The action that asks to approve it")


class WaitingEvent(Shape):
    id: str
    source: str
    account_id: str
    type: str
    date: datetime.date
    age_days: int
    since_at: datetime.datetime
    text: str = Field(description="The event, as a sentence")
    reason: str
    in_suspense: bool
    payment_id: str | None = None
    amount: Dollars | None = None


class Total(Shape):
    count: int
    amount: Dollars


class OverdueOrder(OrderView):
    account_id: str


class OpenGap(Shape):
    """Records that Kafka lost before they were read. No day opens until it is accepted."""

    id: int
    found_at: datetime.datetime
    what: str


class Queues(Shape):
    """Each list but `gaps` is cut to `offset` and `limit`. One that has days has its oldest first."""

    total: int
    waiting: list[WaitingEvent]
    totals: dict[str, Total] = Field(description="Of the waiting events, by type")
    suspense: Suspense
    held_refunds_total: int
    held_refunds: list[HeldRefund]
    awaiting_total: int
    awaiting: list[Record]
    bank_entries_total: int
    bank_entries: list[dict[str, Any]]
    dead_letters_total: int
    dead_letters: list[dict[str, Any]]
    quarantined_total: int
    quarantined: list[dict[str, str]]
    overdue_orders_total: int
    overdue_orders: list[OverdueOrder]
    gaps: list[OpenGap]
    flagged_total: int
    flagged: list[dict[str, str]] = Field(description="Accounts for staff to look at, each with a `reason`")


class RefusedRecord(Shape):
    """A dead letter. What could not be read from its record is null."""

    dead_letter_id: str
    event_id: str | None
    source: str | None
    account_id: str | None
    reason: str
    origin: str = Field(description="Its topic, partition and offset")
    refused_at: datetime.datetime
    open: bool = Field(description="False once it is retried or dismissed")


class RepeatOf(Shape):
    """What a repeat reports again."""

    what: str = Field(description="Such as `payment P1`")
    id: str | None = Field(description="Of the event that first reported it, if one did")
    source: str | None


class EventFate(Shape):
    """What became of an event, as the books now stand."""

    id: str
    source: str | None
    type: str | None = None
    account_id: str | None
    fate: Literal["applied", "repeat", "waiting", "dismissed", "refused"] = Field(
        description="`dismissed` is a waiting event that staff took off the list"
    )
    reason: str | None = Field(None, description="What it waits for, or why it was refused")
    repeat_of: RepeatOf | None = None
    outputs: list[dict[str, Any]] = Field(
        [], description="Those that name it as their cause, as they were sent"
    )
    retracted: list[str] = Field([], description="The ids of those among them that no longer hold")
    refused: list[RefusedRecord] = Field(
        description="Each record under this id that was refused, oldest first"
    )
