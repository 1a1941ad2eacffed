"""What an agency has pledged is not late and is not debited. The tariff is silent.

A pledge is a cover (rules/asked.py), so both gates already allow for it.
"""

from datetime import date

from duebook.contract.account_life import PledgeNoted
from duebook.contract.accounts import AssistancePledged
from duebook.contract.conversion import ConvertedPledge
from duebook.contract.money import dollars
from duebook.contract.payments import PaymentReceived
from duebook.core.account.fold import Fold
from duebook.core.account.state import Awaited, Cover, Ref
from duebook.core.account.subjects import Pledge
from duebook.core.rules import asked
from duebook.core.rules.billing import replacement
from duebook.core.tariff import clauses, start_dates
from duebook.core.tariff.calendar import NEVER


def pledge(fold: Fold, event: AssistancePledged) -> None:
    if event.end_date <= fold.day:
        fold.decline(clauses.ASSISTANCE, "end_date_has_passed")
        return
    with replacement.losing_cover_without_fault(fold, "pledge_ended"):
        left_cents = carry_over(fold, event).left_cents
    if left_cents:
        fields = {"pledge_id": event.pledge_id, "agency": event.agency, "end_date": event.end_date}
        fold.emit(PledgeNoted, clauses.ASSISTANCE, amount=dollars(left_cents), **fields)


def carry_over(fold: Fold, given: AssistancePledged | ConvertedPledge) -> Pledge:
    """What the agency has already paid under the id counts towards it."""
    earlier = fold.account.pledges.get(given.pledge_id)
    new = Pledge(given.agency, given.amount_cents, given.end_date, earlier.paid_cents if earlier else 0)
    _keep(fold, given.pledge_id, new)
    return new


def agency_of(fold: Fold, event: PaymentReceived) -> str | None:
    """Whose money it is, if it is not the customer's."""
    if not (event.agency or event.pledge_id) or fold.day < fold.start_date(start_dates.ACCOUNT_LIFE):
        return None
    known = fold.account.pledges.get(event.pledge_id or "")
    return event.agency or (known.agency if known else f"the agency behind pledge {event.pledge_id}")


def redeem(fold: Fold, agency: str, pledge_id: str | None, cents: int) -> None:
    """Money that names no pledge pays its agency's, the earliest first. What is not paid stays covered."""
    pledges = fold.account.pledges
    if pledge_id:
        pledged = pledges.get(pledge_id) or Pledge(agency, 0, NEVER)
        pledged.paid_cents += cents
        _keep(fold, pledge_id, pledged)
        return
    for name, pledged in pledges.items():
        if pledged.agency == agency and pledged.end_date > fold.day:
            part = min(cents, pledged.left_cents)
            pledged.paid_cents, cents = pledged.paid_cents + part, cents - part
            _keep(fold, name, pledged)


def lapse(fold: Fold) -> None:
    for cover in fold.account.covers:
        if cover.ref.kind is Awaited.PLEDGE and cover.end_date and cover.end_date <= fold.day:
            with replacement.losing_cover_without_fault(fold, "pledge_ended"):
                asked.uncover(fold.account, cover.ref)


def end_dates(fold: Fold) -> list[date]:
    covers = (cover for cover in fold.account.covers if cover.ref.kind is Awaited.PLEDGE)
    return [cover.end_date for cover in covers if cover.end_date]


def _keep(fold: Fold, pledge_id: str, pledged: Pledge) -> None:
    account, ref = fold.account, Ref(Awaited.PLEDGE, pledge_id)
    account.pledges = account.pledges | {pledge_id: pledged}
    if pledged.left_cents and pledged.end_date > fold.day:
        asked.cover(account, Cover(ref, pledged.left_cents, NEVER, date.max, pledged.end_date))
    else:
        asked.uncover(account, ref)
