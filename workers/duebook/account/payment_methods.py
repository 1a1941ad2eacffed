"""What a customer may pay with (WA Schedule B, sheets B.1 and B.4; OR Rule 7, sheet RR-7)."""

from datetime import date, timedelta

from duebook.account.state import Account
from duebook.tariff.terms import Terms

CARDS = ("card", "wallet")


def is_restricted(account: Account, day: date) -> bool:
    return account.restricted_until_date is not None and day < account.restricted_until_date


def cards_allowed(account: Account, terms: Terms) -> bool:
    """Residential customers, and small ones on Rate Schedule 3, unless cards are denied."""
    profile = account.profile
    if profile is None or account.cards_denied:
        return False
    return profile.customer_class == "residential" or (
        profile.rate_schedule in terms.card_schedules
        and (profile.annual_therms or 0) <= terms.card_max_therms
    )


def recent_card_dates(account: Account, terms: Terms, day: date) -> list[date]:
    return [paid for paid in account.card_dates if paid > day - timedelta(terms.card_limit_days)]


def objection(
    account: Account, terms: Terms, day: date, method: str, *, third_party: bool = False
) -> str | None:
    """Why the customer may not pay by this method on this day, if there is a reason."""
    if is_restricted(account, day) and method not in terms.restricted_methods:
        return "restricted_method"
    if method not in CARDS:
        return None
    if third_party:
        return "third_party_card"
    if not cards_allowed(account, terms):
        return "card_not_eligible"
    if terms.card_limit and len(recent_card_dates(account, terms, day)) >= terms.card_limit:
        return "card_limit"
    return None
