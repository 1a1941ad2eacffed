"""Every value of each output's `reason`, with a sentence that a letter can use as it stands.

No reason says that a card was reported lost, stolen or misused: whoever reads the letter may be the thief.
"""

from typing import Any

from pydantic_core import CoreSchema, core_schema


class Reasons:
    """`Annotated[str, Reasons(...)]` takes only these values, and publishes them as an enum."""

    def __init__(self, **sentences: str) -> None:
        self.sentences = sentences

    def __get_pydantic_core_schema__(self, source: object, handler: object) -> CoreSchema:
        return core_schema.literal_schema(list(self.sentences))

    def __get_pydantic_json_schema__(self, schema: object, handler: object) -> dict[str, Any]:
        return {
            "description": "Later releases may add values. Do not refuse one that you do not know.",
            "type": "string",
            "enum": list(self.sentences),
            "x-enumDescriptions": self.sentences,
        }


_CLOSED = "Your gas account is closed."
_RESTRICTED = "The ways in which you may pay are limited for now, because of returned payments."
_NO_CARDS = "We cannot take card payments on this account."
_NO_ESTIMATE = "We do not have enough of your billing history to estimate a year of gas."
_BEFORE_GO_LIVE = "The request dates from before our present billing system, so please ask us again."
_REQUESTED = "You asked for this."
_CORRECTED = "We corrected an earlier bill or payment."
_LATE_REPORT = "A report that reached us late has changed what is due on your account."
_DIED = "We have been told that the holder of this gas account has died."
_PETITION = "A bankruptcy petition has been filed, and this was for debt from before it."
_BAD_INSTRUMENT = {
    "account_closed": "Your bank says that the account you paid from is closed.",
    "expired_card": "Your card has expired.",
    "invalid_account": "Your bank could not find or use the account number given.",
    "unauthorized": "Your bank says that a payment to us was not authorized.",
    "stop_payment": "Your bank says that the payment was stopped.",
    "deceased": "The bank says that the holder of the account has died.",
    "account_frozen": "Your bank says that the account you paid from is frozen.",
}
_UNUSABLE_INSTRUMENT = {
    "invalid_routing_number": "The routing number that we have for your bank is not valid.",
    "account_blocked": "Our payment processor cannot take payments from that bank account.",
    "mandate_missing": "Our payment processor no longer has your permission to take payments.",
    "instrument_detached": "That bank account or card is no longer on file with our payment processor.",
}
_NOT_DEBITED_AGAIN = {
    **_BAD_INSTRUMENT,
    **_UNUSABLE_INSTRUMENT,
    "repeated_errors": "Two payments in a row from it failed, through no fault of yours.",
}
_UNUSABLE = "We can no longer use this way of paying on your account."

# Payments

FAILURE = Reasons(
    insufficient_funds="Your bank or card issuer says that there was not enough money to cover it.",
    **_BAD_INSTRUMENT,
    other="Your bank or card issuer can tell you why.",
)
CARD_FAILURE = Reasons(
    **FAILURE.sentences,
    **_UNUSABLE_INSTRUMENT,
    outside_authorization="We asked for it on other terms than you had authorized.",
    originator_error="The fault was ours or our payment processor's.",
)
PAYMENT_FLAGGED = Reasons(
    restricted_method="The account is restricted to other methods.",
    card_not_eligible="The account may not pay by card.",
    third_party_card="A third party may not pay by card.",
    card_limit="The account has made as many card payments as the period allows.",
)
SCHEDULE_CANCELLED = Reasons(
    cancelled=_REQUESTED,
    restricted_method=_RESTRICTED,
    service_ended="Your gas account is closed, and nothing is owed on it.",
    already_paid="What was due has already been paid.",
    date_has_passed="Its day passed while we were changing our billing system.",
    bankruptcy=_PETITION,
    customer_deceased=_DIED,
    **_NOT_DEBITED_AGAIN,
    no_longer_eligible=_UNUSABLE,
)
AUTOPAY_DENIED = Reasons(restricted=_RESTRICTED, card_not_eligible=_NO_CARDS, service_ended=_CLOSED)
AUTOPAY_TERMINATED = Reasons(
    **_NOT_DEBITED_AGAIN,
    customer_deceased=_DIED,
    repeated_failures="Too many of your recent payments were returned unpaid.",
    no_longer_eligible=_UNUSABLE,
    service_ended=_CLOSED,
    cancelled="You asked us to stop it.",
)
AUTOPAY_UPCOMING = Reasons(
    first_notice="This is your advance notice of the payment.",
    amount_increased="The amount is higher than we last told you, and this notice replaces that one.",
    instrument_changed="You changed the account or card that you pay from, so this replaces our last notice.",
)
METHODS_RESTORED = Reasons(
    lapsed="The period of the limit is over.",
    lifted="We have lifted the limit early.",
    return_reversed="A payment that was reported as returned has been paid after all.",
    payment_voided="A payment that was reported as returned had been recorded in error.",
)
REFUND_DECLINED = Reasons(
    insufficient_credit="Your account does not hold enough credit for it.",
    another_is_held="Your credit is set aside for an earlier refund, which we are reviewing.",
    before_go_live=_BEFORE_GO_LIVE,
)

# Requests

# Only the utility's own staff and systems make the requests that are declined for these.
STAFF_REQUEST_DECLINED = Reasons(
    no_estimate="The account has too little history for an estimate, and none was given.",
    installment_required="A review of this agreement must state the installment.",
    only_the_settlement_is_left="The plan has no installment left to change.",
    not_residential="The tariff allows no prior obligation on this class of account.",
    end_date_has_passed="The hold would end before it began.",
    no_such_hold="No hold with this id stands.",
    no_fee_stands="There is no fee left to waive.",
    not_restricted="The account's payment methods are not restricted.",
    no_refund_held="No refund is held for approval.",
    amount_differs="No refund of that amount is held.",
    cards_not_denied="Cards are not denied on the account.",
    not_closed="Only a closed account's debt can be written off.",
    no_deposit="The account holds no deposit.",
    no_debt="The account has no debt that is being collected.",
    no_unclaimed_credit="The account has no credit whose refund came back.",
    old_debt_protected="The old account's debt is stayed by a bankruptcy petition, or was discharged.",
    petition_stands="A bankruptcy case is open on the account.",
    no_petition="No bankruptcy case is open on the account.",
    not_flagged="The account is not flagged.",
    not_transferred="No prior obligation with this id stands on the account.",
)
REQUEST_DECLINED = Reasons(
    no_plan="You are not on a payment plan.",
    date_has_passed="The day that you chose had already passed.",
    already_paid="We have already received that payment.",
    payment_id_used="That payment was already scheduled, for another day or from another bank account.",
    restricted_method=_RESTRICTED,
    before_go_live=_BEFORE_GO_LIVE,
    already_debited="The payment had already been sent to your bank.",
    past_the_next_bill="That day would fall after your next bill is issued.",
    changed_too_recently="Your due date was changed too recently to be changed again.",
    summary_bill="Accounts on a summary bill cannot use paperless billing.",
    **STAFF_REQUEST_DECLINED.sentences,
)

# Bills

POSTPONED = Reasons(
    plan_ended="Your payment plan ended, and this is what it had put off.",
    payment_reversed="A payment was reversed through no fault of yours.",
    payment_moved="A payment on your account belonged to another account.",
    correction=_CORRECTED,
    dispute="Autopay takes nothing while your dispute is open.",
    refund="A report that reached us late showed that your refund was too large.",
    late_report=_LATE_REPORT,
    debit_not_made="We did not take a payment from your bank on its day.",
    no_bill_follows="Your account is closed, so this fee may have no bill to come with.",
    pledge_ended="An agency's pledge no longer covers it.",
    bankruptcy_dismissed="Your bankruptcy case was dismissed.",
    transfer_undone="We had moved it to another account of yours, and have moved it back.",
)
BALANCE_UPDATED = Reasons(
    late_report=_LATE_REPORT,
    last_day_changed="The last day to pay before we may refer your account for disconnection has changed.",
    due_date_not_moved="Your chosen due date would fall after your next bill, so this bill keeps its own.",
)
FEE_REMOVED = Reasons(waived="We have waived it.", corrected=_CORRECTED)
PAPERLESS_CHANGED = Reasons(
    requested=_REQUESTED,
    cancelled=_REQUESTED,
    summary_bill=REQUEST_DECLINED.sentences["summary_bill"],
)
DUE_DATE_CHANGED = Reasons(
    requested=_REQUESTED,
    cancelled=_REQUESTED,
    late_charges="Your account has had too many late payment charges to keep a chosen due date.",
    corrected=_CORRECTED,
)
BILL_FLAGGED = Reasons(
    too_many_estimates="More bills in a row are estimated than the tariff allows.",
    estimate_not_trued_up="An actual read follows estimates that it does not correct.",
    not_month_end="The account is billed at each month's end, and this period ends on another day.",
)

# Plans

PLAN_STARTED = Reasons(
    requested=_REQUESTED,
    corrected="We corrected an earlier bill or payment, and so your plan is in force.",
    moved="It has come with you from your old address, and we have worked out its payments anew.",
    after_default="Your last agreement was not kept, so this one protects you once its down payment is paid.",
)
PLAN_ADJUSTED = Reasons(
    review="We reviewed your plan.",
    new_plan_year="A new year of your plan has begun.",
    credit_used="The credit from your last plan year has been used or refunded.",
    corrected=_CORRECTED,
)
PLAN_DECLINED = Reasons(
    already_on_a_plan="You are already on a payment plan.",
    no_estimate=_NO_ESTIMATE,
    service_ended=_CLOSED,
    past_due="Your gas account must be up to date first.",
    balance_not_zero="Your last plan ended with payments missed, so your balance must be paid first.",
    rate_schedule="The plan is not offered on your rate schedule.",
    credit_status="Your account does not meet the plan's credit terms.",
    account_too_new="Your account has not been open long enough.",
    usage_history_too_short="We do not have a long enough record of gas use at your address.",
    usage_too_high="You use more gas in a year than the plan allows.",
    not_again_until_may="Having left the plan, you can join it again from May.",
    not_residential="The plan is only for residential customers.",
    not_delinquent="The plan is for customers who are behind on their gas bills, and you are not.",
    nothing_owed="You owe nothing for gas service.",
)
PLAN_ENDED = Reasons(
    completed="You have reached the plan's last bill.",
    cancelled="It was cancelled on request.",
    defaulted="A payment under the plan was not made in time.",
    no_longer_eligible="Your account no longer qualifies for it.",
    replaced="A new plan takes its place.",
    moved="You have moved, and it ends at your old address.",
    balance_moved="Its balance has been moved to another account of yours.",
    bankruptcy=_PETITION,
    corrected=_CORRECTED,
    service_ended=_CLOSED,
)

# Collections

HOLD_STARTED = Reasons(
    medical="This is for medical reasons.",
    weather="This is because of the weather.",
    dispute="This is because you have disputed a bill.",
    estate="This is to give the estate time.",
    other="This is by arrangement with us.",
)
HOLD_ENDED = Reasons(lapsed="It has reached its end date.", lifted="It was ended early.")
BEHIND = Reasons(
    past_due="A bill was not paid in full by its due date.",
    payment_not_honored="A payment was returned unpaid, and has not been replaced.",
)
REFERRAL_WITHDRAWN = Reasons(
    resolved="You no longer owe an overdue amount that puts your service at risk.",
    hold="A hold now protects your account from disconnection.",
    service_ended=_CLOSED,
)

# Deposits and protections

DEPOSIT_RELEASED = Reasons(
    credit_established="Your account has been in good standing, so we no longer need it.",
    service_ended=_CLOSED,
)
BANKRUPTCY_RESOLVED = Reasons(
    discharged="Your debt from before the petition is discharged, and you no longer owe it.",
    dismissed="The case was dismissed, so you owe your debt from before the petition again.",
)
ACCOUNT_FLAGGED = Reasons(
    customer_deceased="The customer has died.",
    bank_reported_death="A bank returned a payment because the holder of the bank account has died.",
)

# Schedule 43

SERVICE_APPROVED = Reasons(
    annual_election="It is your annual election.",
    out_of_cycle="It is a change that the schedule allows between annual elections.",
    schedule_transfer="It is a transfer to another rate schedule.",
)
SERVICE_DENIED = Reasons(
    not_schedule_43="Neither your present service nor the one asked for is under Washington Schedule 43.",
    residential="Schedule 43 is not for residential customers.",
    account_closed=_CLOSED,
    sales_needs_another_schedule="Schedule 43 is for transportation only, so buying gas needs another.",
    service_type_required="The form must say whether service is firm, interruptible or a combination.",
    mddv_required="Firm service needs a maximum daily delivery volume.",
    after_july_31="A change for November 1 must reach us by July 31.",
    notice_too_short="The request reached us too close to the day on which it would take effect.",
    transferred_within_12_months="You may transfer between schedules only once in twelve months.",
    under_12_months_of_service="You may transfer only after twelve months of continuous service.",
    no_change="It is the service that you already have.",
    firm_to_interruptible="Firm service can become interruptible only at an annual election.",
    annual_election_only="This change can be made only at an annual election.",
    winter_wacog_until_april="The winter price of gas that you chose holds until April.",
    annual_wacog_until_november="The annual price of gas that you chose holds until November.",
    emergency_contact_required="Interruptible service needs an emergency contact.",
    no_capacity="We do not have the capacity to provide it.",
    credit_not_established="Your account has not established the credit that it needs.",
    later_change_approved="A change that takes effect on that day or later is already approved.",
)
