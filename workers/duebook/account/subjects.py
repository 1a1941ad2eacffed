"""Every subject of the rules. Importing a file is what joins it to the fold."""

from duebook.account import (
    autopay,
    bills,
    change_notices,
    closing,
    delinquency,
    due_date,
    equal_pay,
    holds,
    late_charge,
    moved_payments,
    not_honored,
    orders,
    paperless,
    payments,
    plan_bills,
    plan_requests,
    plans,
    prior_obligation,
    profile,
    referral,
    refunds,
    restriction,
    review,
    scheduled_payments,
    waivers,
)

SUBJECTS = (
    *(profile, bills, payments, orders, refunds, autopay, scheduled_payments),
    *(not_honored, restriction, waivers, moved_payments, review, closing, prior_obligation),
    *(delinquency, referral, holds, late_charge, due_date, paperless, change_notices),
    *(plans, plan_requests, plan_bills, equal_pay),
)
