"""What an account owes and holds, added up from its book."""

from duebook.core.account import ledger
from duebook.core.account.allocation import by_status, split, total
from duebook.core.account.charge_kinds import (
    NOT_REPLACED,
    NOT_UTILITY_SERVICE,
    PRE_PETITION,
    RECEIVABLE,
    STATUSES,
)
from duebook.core.account.movements import Legs
from duebook.core.account.state import Book, Charge
from duebook.core.account.totals import Charges, cents_by_kind, totals

CREDIT = "customer_credit"


def real_charges(book: Book, asked: Charges) -> tuple[tuple[Charge, ...], tuple[Charge, ...], int]:
    """The charges asked and deferred, and the credit, with installments left out.

    Money paid ahead under a plan waits for the next installment, but is shown against what is deferred.
    `asked` is the book's own, or their totals.
    """
    for charge in asked:
        if charge.kind == "installment":
            asked = tuple(c for c in asked if c.kind != "installment")
            break
    if not book.deferred:
        return asked, (), book.credit_cents + book.held_cents
    covered, deferred = split(book.deferred, book.credit_cents)
    return asked, deferred, book.credit_cents + book.held_cents - total(covered)


def by_ledger_account(book: Book) -> Legs:
    """What the journal must come to for the account: what she owes, her credit and her deposits."""
    legs: Legs = {}
    add_balances(legs, book, 1)
    legs[ledger.DEPOSITS_HELD] = -deposit_held_cents(book) - unpaid_deposit_cents(book)
    return {name: cents for name, cents in legs.items() if cents and name != ledger.BAD_DEBT}


def add_balances(legs: Legs, book: Book, sign: int) -> None:
    _, deferred, credit = real_charges(book, ())
    if credit:
        legs[CREDIT] = legs.get(CREDIT, 0) - sign * credit
    for kind, cents in cents_by_kind(book.asked):
        if kind != "installment":
            name = RECEIVABLE[kind]
            legs[name] = legs.get(name, 0) + sign * cents
    for charge in deferred:
        name = RECEIVABLE[charge.kind]
        legs[name] = legs.get(name, 0) + sign * charge.open_cents
    aside = book.aside
    if aside.ended_cents:
        legs[ledger.DEPOSITS_HELD] = legs.get(ledger.DEPOSITS_HELD, 0) + sign * aside.ended_cents
    for status, charge in aside.uncollected:
        name = STATUSES[status].ledger_account
        legs[name] = legs.get(name, 0) + sign * charge.open_cents


def balance_cents(book: Book) -> int:
    return (
        collected_cents(book) + pre_petition_cents(book) if book.aside.uncollected else collected_cents(book)
    )


def collected_cents(book: Book) -> int:
    """The balance without the debt from before a petition."""
    cents = total(book.deferred) - book.credit_cents - book.held_cents
    for charge in totals(book.asked):
        if charge.kind != "installment":
            cents += charge.open_cents
    return cents


def is_for_service(charge: Charge) -> bool:
    return charge.kind not in NOT_REPLACED


def service_cents(book: Book) -> int:
    return total([c for c in totals(book.asked) if c.kind not in NOT_REPLACED])


def utility_service_cents(book: Book) -> int:
    """The balance without non-gas services and prior obligations."""
    return collected_cents(book) - total([c for c in totals(book.asked) if c.kind in NOT_UTILITY_SERVICE])


def refundable_cents(book: Book) -> int:
    return max(0, min(book.credit_cents, -collected_cents(book)))


def plan_balance_cents(book: Book) -> int:
    """The plan's own receivable: below zero when the customer has paid for more gas than was used."""
    return total(book.deferred) - book.held_cents - book.credit_cents


def pre_petition_cents(book: Book) -> int:
    return total(by_status(book.aside, PRE_PETITION))


def written_off_cents(book: Book) -> int:
    return total([c for status, c in book.aside.uncollected if not STATUSES[status].is_in_balance])


def deposit_held_cents(book: Book) -> int:
    return sum([deposit.cents for deposit in book.aside.deposits])


def unpaid_deposit_cents(book: Book) -> int:
    charges = (*totals(book.asked), *book.deferred, *by_status(book.aside, PRE_PETITION))
    return total([charge for charge in charges if charge.kind == "deposit"])
