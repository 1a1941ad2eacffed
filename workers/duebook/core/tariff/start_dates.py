"""What is new in a release holds only from the upgrade that brings it, so that no account's past changes.

The books keep a start date under the name of each policy, each type of output and each change named here. For
a name that they have not met, it is the first day not yet opened. New books have everything from the start.
"""

from collections.abc import Mapping
from datetime import date

from duebook.contract import limits
from duebook.contract.every_output import OUTPUT_TYPES
from duebook.contract.money import dollars

StartDates = Mapping[str, date]

# Each tariff value that came after the first release, with the value that gives the behaviour from before it.
FORMER_VALUES: dict[str, object] = {
    "referral_minimum": "0.00",
    "refund_wait_business_days": 0,
    "refund_approval_above": dollars(limits.AMOUNT_CENTS),
    "refund_approval_days": 0,
    "confirm_within_business_days": 0,
    "look_alike_business_days": 0,
    "scheduled_payment_is_on_time": False,
    "autopay_stops_in_dispute": False,
    "autopay_final_bill_days": 0,
    "referral_notice_days": 0,
    "pending_business_days": 0,
    "refund_source_days": 0,
    "deposit_interest_percent": 0,
    "deposit_review_months": 12,
    "closing_refund_wait_days": 0,
    "estate_days": 90,
    "down_payment_first_after_default": False,
}

# Changes that are neither a tariff value nor an output. A rule asks for one by `fold.start_date`.
# An order is followed until it is confirmed.
ORDER_TRACKING = "order_tracking"
# A payment that waits is in the journal, and keeps what it would pay from being late.
SUSPENSE = "suspense"
# A closing ends the deposit and dates the fees, and a prior obligation leaves its old account.
# Released events are read for their new fields, such as `agency`, `low_income` and an agreement's own terms.
ACCOUNT_LIFE = "account_life"
# A payment with no instrument may look like a debit by its method, though it has an id of its own.
LOOK_ALIKE_BY_METHOD = "look_alike_by_method"
CHANGES = [LOOK_ALIKE_BY_METHOD, ORDER_TRACKING, SUSPENSE, ACCOUNT_LIFE]


def names() -> set[str]:
    """All that have a start date in this release."""
    return {*FORMER_VALUES, *OUTPUT_TYPES, *CHANGES}
