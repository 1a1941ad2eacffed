"""An account's payments as they stand now, and where one that was moved has gone."""

from collections import Counter
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from duebook.base.wording import money
from duebook.books.store import accounts, history
from duebook.books.store.database import Connection
from duebook.console.desk.shapes import PaymentState
from duebook.console.desk.unopened import part_about
from duebook.contract.money import to_cents
from duebook.contract.notifications import PaymentNotHonored, PaymentReinstated, PaymentReversed
from duebook.contract.parsing import Entry, reread
from duebook.contract.payments import PaymentReceived, PaymentVoided
from duebook.contract.sentences import words
from duebook.core.account.facts import Debited, MovedOut
from duebook.core.account.rulebook import Rulebook
from duebook.core.engine import update
from duebook.core.engine.passes import Pass
from duebook.core.engine.update import History
from duebook.core.rules.payments import moved_payments
from duebook.core.rules.payments.receipts import PAYMENTS
from duebook.core.rules.payments.suspense import SUSPENDED

_TAKES_BACK = {PaymentNotHonored.TYPE: 1, PaymentReversed.TYPE: 1, PaymentReinstated.TYPE: -1}


class Paid(NamedTuple):
    day: date
    cents: int
    method: str
    # None for a debit that duebook ordered, whether or not it is confirmed.
    report: PaymentReceived | None
    # None for a report that is no money of its own: a repeat, a confirmation, or one that waits.
    state: PaymentState | None = None

    def __str__(self) -> str:
        state = f" ({words(self.state)})" if self.state and self.state != "posted" else ""
        return f"{money(self.cents)} by {words(self.method)} on {self.day}{state}"


class AccountPayments:
    """Under the ids that the rules know them by, without those moved away. The account need not be opened."""

    def __init__(self, account_id: str, whole: History, book: Rulebook, fold: Pass | None = None) -> None:
        """`fold` is of that history, if one is at hand."""
        self.account_id, self.history = account_id, whole
        self.fold = fold or update.fold_history(account_id, whole, book, book.opened_date, book.opened_date)
        routing = moved_payments.route(account_id, whole.entries, whole.facts)
        found = {
            fact.payment_id: Paid(fact.date, fact.amount_cents, fact.method, None)
            for fact in whole.facts
            if isinstance(fact, Debited)
        }
        # The payment that each report is of.
        self.reported: dict[tuple[str, str], str] = {}
        for entry in routing.entries:
            if isinstance(event := entry.event, PaymentReceived) and event.payment_id not in routing.made:
                found.setdefault(event.payment_id, Paid(entry.day, event.amount_cents, event.method, event))
                self.reported[entry.identity] = event.payment_id
        states = self._states(routing.entries)
        self.by_id = {name: paid._replace(state=states.get(name)) for name, paid in found.items()}

    def moves(self) -> list[MovedOut]:
        """Those that stand."""
        facts = (fact for fact in self.history.facts if isinstance(fact, MovedOut))
        return [move for move in {(f.payment_id, f.to_account_id): f for f in facts}.values() if move.bodies]

    def _states(self, entries: Sequence[Entry]) -> dict[str, PaymentState]:
        events = [entry.event for entry in entries]
        states: dict[str, PaymentState] = {
            e.payment_id: "voided" for e in events if isinstance(e, PaymentVoided)
        }
        taken_back = Counter[str]()
        for output in self.fold.outputs:
            if sign := _TAKES_BACK.get(output.model.TYPE):
                taken_back[output.fields["payment_id"]] += sign * to_cents(output.fields["amount"])
        for name, held in self.fold.every(SUSPENDED).items():
            if held.paid_back_as:
                states[name] = "paid_back"
            else:
                states[name] = "in_suspense" if held.returned_cents < held.amount_cents else "returned"
        for name, payment in self.fold.every(PAYMENTS).items():
            if payment.is_void:
                states[name] = "voided"
            elif taken_back[name]:
                states[name] = "partly_returned" if taken_back[name] < payment.cents else "returned"
            else:
                states[name] = "posted"
        return states


class Whereabouts(NamedTuple):
    account_id: str
    # Its id there.
    payment_id: str
    state: PaymentState | None
    is_moved: bool


class PaymentFinder:
    """Folds each account that it is asked about once."""

    def __init__(self, db: Connection, book: Rulebook) -> None:
        self._db, self._book = db, book
        self._accounts: dict[str, AccountPayments] = {}

    async def of_account(self, account_id: str) -> AccountPayments:
        if account_id not in self._accounts:
            whole = (await history.read_inputs(self._db, [account_id]))[account_id].decode()
            self._accounts[account_id] = AccountPayments(account_id, whole, self._book)
        return self._accounts[account_id]

    async def of_account_in_order(
        self, account_id: str, payment_id: str | None = None, ref: str | None = None
    ) -> AccountPayments | None:
        """None if it is quarantined, since the rules fail on its history.

        Given a payment's id, and the ref of its report if that is known, it may leave the other payments out.
        """
        if not (row := await accounts.read(self._db, account_id)):
            return await self.of_account(account_id)
        if row.quarantine is not None:
            return None
        if payment_id and (part := await part_about(self._db, row, self._book, payment_id, [ref])):
            return AccountPayments(account_id, part.history, self._book, part.fold)
        return await self.of_account(account_id)

    async def follow(self, report: Entry) -> Whereabouts | None:
        """Where the payment that this event reported is now, after every move."""
        account_ids, body = [report.account_id], report.body.decode()
        for account_id in account_ids:
            about = (
                (getattr(report.event, "payment_id", None), report.ref)
                if account_id == report.account_id
                else ()
            )
            if not (here := await self.of_account_in_order(account_id, *about)):
                continue
            if (name := here.reported.get(report.identity)) is not None:
                paid = here.by_id[name]
                is_moved = account_id != report.account_id or any(body in m.bodies for m in here.moves())
                # A confirmation is what its order is.
                if not paid.state and paid.report and paid.report.confirms in here.by_id:
                    name = paid.report.confirms
                return Whereabouts(account_id, name, here.by_id[name].state, is_moved)
            went_to = (move.to_account_id for move in here.moves() if body in move.bodies)
            account_ids += [other for other in went_to if other not in account_ids]
        return None

    async def first_report(self, account_id: str, payment_id: str) -> Entry | None:
        """The event that reported a payment which is or was on this account, as it came.

        One that was moved here goes by its id here, or by the id that it came with if no other has that.
        """
        whole = (await self.of_account(account_id)).history
        named = [
            (entry.event.payment_id, entry)
            for entry in whole.entries
            if isinstance(entry.event, PaymentReceived)
        ]
        moved_in = [
            (name, entry)
            for name, fact in moved_payments.moved_here(whole.facts).items()
            for entry in map(reread, map(str.encode, fact.bodies))
            if isinstance(entry.event, PaymentReceived)
        ]
        if exact := [entry for name, entry in named + moved_in if name == payment_id]:
            return exact[0]
        by_end = {entry.identity: entry for name, entry in moved_in if name.endswith(f"/{payment_id}")}
        return by_end.popitem()[1] if len(by_end) == 1 else None
