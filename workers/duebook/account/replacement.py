"""The replacement due: what a return reopened, less what has made it good since (WA sheet 4.1.1)."""

from collections.abc import Container, Iterator
from contextlib import contextmanager

from duebook.account.allocation import in_order, split
from duebook.account.fold import Fold
from duebook.account.ledger import service_charges


@contextmanager
def following_correction(fold: Fold, rebill: tuple[str, str] | None = None) -> Iterator[None]:
    """What a correction takes off the reopened bills needs no replacing. `rebill` is (old id, new id)."""
    account = fold.account
    charges = in_order(service_charges(account.book), fold.day, fold.profile.services)
    reopened = {charge.bill_id for charge in split(charges, account.replacement_cents)[0]}
    if rebill and rebill[0] in reopened:
        reopened.add(rebill[1])
    before = _open_cents(fold, reopened)
    yield
    relief = max(0, before - _open_cents(fold, reopened))
    account.replacement_cents = max(0, account.replacement_cents - relief)


def _open_cents(fold: Fold, bill_ids: Container[str | None]) -> int:
    return sum(c.open_cents for c in service_charges(fold.account.book) if c.bill_id in bill_ids)
