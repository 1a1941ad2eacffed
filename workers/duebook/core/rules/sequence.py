"""The tariff's order of business. Every rule joins the fold here, and nowhere else."""

from duebook.contract import accounts as account_events
from duebook.contract import bills as bill_events
from duebook.contract import conversion as conversion_events
from duebook.contract import payments as payment_events
from duebook.contract import usage as usage_events
from duebook.core.account.sequence import OrderOfBusiness, Wakes, WhenRedone, do_nothing
from duebook.core.rules import asked, handovers, profile, telling, to_pay, undoing, waivers
from duebook.core.rules.billing import (
    bills,
    corrections,
    deposits,
    due_date,
    paperless,
    prior_obligation,
    replacement,
)
from duebook.core.rules.collections import against_customer, delinquency, holds, late_charge, referral
from duebook.core.rules.conversion import standing
from duebook.core.rules.leaving import closing, left_behind, moving
from duebook.core.rules.metering import elections, reactivation, selections, usage
from duebook.core.rules.payments import (
    autopay,
    change_notices,
    debit_notices,
    held_refunds,
    money_out,
    moved_payments,
    order_status,
    pending_payments,
    pledges,
    receipts,
    refunds,
    scheduled_payments,
)
from duebook.core.rules.payments.money_in import gate, paid_refunds
from duebook.core.rules.payments.money_in.gate import by_either_id
from duebook.core.rules.plans import corrected_plans, equal_pay, lifecycle, plan_bills, plan_requests
from duebook.core.rules.protections import bankruptcy, estates
from duebook.core.rules.returns import not_honored, restriction, voids

SEQUENCE = OrderOfBusiness(
    # What comes before every event.
    before_event=(telling.begin_event, referral.note_exposure),
    # The function that handles each event.
    handlers={
        account_events.AccountOpened: profile.open_account,
        account_events.AccountUpdated: profile.update_account,
        conversion_events.AccountConverted: standing.convert,
        # A dismissal holds whatever its stamp, so arrangement.py reads it before any event is folded.
        account_events.EventDismissed: do_nothing,
        # Billing
        bill_events.BillIssued: corrections.issue_bill,
        bill_events.BillCancelled: corrections.cancel_bill,
        bill_events.FeeWaived: by_either_id(waivers.waive),
        account_events.DepositSettled: deposits.settle,
        account_events.DueDateRequested: due_date.request,
        account_events.DueDateCancelled: due_date.cancel,
        account_events.PaperlessRequested: paperless.enroll,
        account_events.PaperlessCancelled: paperless.leave,
        account_events.PriorObligationProposed: prior_obligation.give_notice,
        account_events.PriorObligationTransferred: prior_obligation.transfer,
        account_events.PriorObligationReversed: prior_obligation.reverse,
        # Payments
        payment_events.PaymentReceived: gate.receive,
        payment_events.PaymentReviewed: gate.review,
        payment_events.PaymentPending: pending_payments.note,
        account_events.AssistancePledged: pledges.pledge,
        bill_events.CreditIssued: receipts.issue_credit,
        payment_events.PaymentMoved: moved_payments.tell_customer,
        payment_events.PaymentScheduled: scheduled_payments.schedule,
        payment_events.PaymentCancelled: scheduled_payments.cancel,
        payment_events.ChangeNotified: change_notices.pass_on,
        account_events.AutopayRequested: autopay.enroll,
        account_events.AutopayCancelled: autopay.leave,
        account_events.RefundRequested: refunds.request,
        account_events.RefundApproved: held_refunds.approve,
        account_events.RefundPaid: paid_refunds.record,
        payment_events.RefundFailed: paid_refunds.fail,
        # Returns
        payment_events.PaymentReturned: by_either_id(not_honored.return_payment),
        payment_events.PaymentDeclined: by_either_id(not_honored.decline_card),
        payment_events.ReturnReversed: by_either_id(not_honored.reverse_return),
        payment_events.PaymentVoided: voids.void,
        account_events.RestrictionLifted: restriction.lift,
        account_events.CardDenialLifted: restriction.lift_card_denial,
        # Collections. A state-wide hold is no account's event, and comes in the rulebook.
        account_events.HoldPlaced: holds.place,
        account_events.HoldLifted: holds.lift,
        # Metering
        usage_events.UsageRead: usage.bill_usage,
        usage_events.ServiceRequested: elections.request_service,
        # Plans
        account_events.PlanRequested: plan_requests.request,
        account_events.PlanReviewed: lifecycle.review,
        account_events.PlanCancelled: lifecycle.cancel,
        # Leaving
        account_events.AccountClosed: closing.close,
        account_events.AccountMoved: moving.move,
        account_events.DebtWrittenOff: left_behind.write_off,
        account_events.CreditEscheated: left_behind.hand_to_state,
        # Protections
        account_events.BankruptcyFiled: bankruptcy.file,
        account_events.BankruptcyEnded: bankruptcy.end,
        account_events.CustomerDeceased: estates.note_death,
        account_events.FlagCleared: estates.clear_flag,
        # What another account hands over
        handovers.HouseholdArrived: moving.arrive,
        handovers.CreditArrived: moving.take_credit,
        handovers.InstrumentFailed: moving.take_failure,
        handovers.InstrumentDoubted: moving.take_doubts,
        handovers.ObligationAskedAbout: left_behind.answer_proposal,
        handovers.ObligationTaken: left_behind.give_up_obligation,
        handovers.ObligationGivenBack: left_behind.take_back_obligation,
    },
    # What follows every event, in this order.
    after_event=(
        closing.leave_nothing_open_ended,
        left_behind.announce_recovery,
        telling.note_what_it_added,
        money_out.note_instrument,
        moving.pass_on_doubts,
        autopay.follow,
        closing.refund_after_event,
        equal_pay.follow_carried_credit,
        lifecycle.warn,
        equal_pay.allow_again_once_paid_up,
        delinquency.assess,
        referral.review,
        debit_notices.announce,
        to_pay.complete,
    ),
    # What happens when a day opens, before that day's events, in this order.
    day_opening=(
        referral.note_exposure,
        standing.announce,
        # What runs out by itself.
        autopay.end_if_cards_are_not_allowed,
        holds.lapse,
        selections.make_changes,
        restriction.lapse,
        order_status.stop_waiting,
        pending_payments.lapse,
        pledges.lapse,
        telling.catch_up,
        # Money moves.
        money_out.keep_orders,
        scheduled_payments.debit,
        debit_notices.announce_todays,
        autopay.debit,
        deposits.review,
        left_behind.announce_recovery,
        refunds.decide,
        held_refunds.end_with_their_requests,
        equal_pay.follow_carried_credit,
        # What is still unpaid has its consequences.
        telling.excuse_what_is_newly_late,
        late_charge.assess,
        closing.leave_nothing_open_ended,
        lifecycle.end_in_default,
        equal_pay.allow_again_once_paid_up,
        delinquency.assess,
        referral.refer,
        deposits.note_referral,
        # Notices of what is to come.
        paperless.notify,
        debit_notices.announce,
        to_pay.complete,
    ),
    # Who hears when a lower subject has something to tell, in this order.
    listeners={
        profile.UPDATED: (
            autopay.end_if_cards_are_not_allowed,
            equal_pay.end_if_no_longer_eligible,
            paperless.end_for_summary_bill,
            usage.retry,
        ),
        profile.REOPENED: (
            reactivation.note_days_closed,
            refunds.keep_credit_after_reopening,
            closing.reopen,
            left_behind.recover_last_after_reopening,
        ),
        bills.DRAFTED: (due_date.move_due_date, plan_bills.ask_for_installment),
        bills.POSTED: (
            autopay.await_due_date,
            plan_bills.settle,
            paperless.await_notice,
            refunds.note_final_bill,
        ),
        corrections.PROPOSED: (usage.keep_trued_up_estimates,),
        corrections.VOIDED: (
            late_charge.cancel_charge_on_replaced_bill,
            paperless.forget_bill,
            usage.forget_read,
        ),
        corrections.RAISED: (plan_bills.follow_original, bankruptcy.stay_increase),
        corrections.REISSUED: (paperless.await_notice,),
        not_honored.REVERSED: (
            plan_requests.judge_agreements_again,
            late_charge.cancel_charges_after_reversed_return,
        ),
        not_honored.DEBITS_ENDED: (moving.pass_on_failure,),
        not_honored.DEATH_REPORTED: (estates.note_bank_report,),
        undoing.RESUMED: (
            replacement.limit_as_before,
            corrected_plans.resume,
            scheduled_payments.leave_missed_payments,
            autopay.resume,
            refunds.keep_decisions,
            held_refunds.end_with_their_requests,
        ),
        undoing.CHANGED: (
            late_charge.announce_change,
            restriction.announce_change,
            autopay.announce_change,
            due_date.announce_change,
            corrected_plans.announce_change,
            deposits.announce_change,
        ),
        receipts.POSTED: (
            autopay.never_debit_twice,
            scheduled_payments.forget,
            scheduled_payments.call_off_if_paid_instead,
            pending_payments.forget,
            refunds.note_payment,
        ),
        pending_payments.LAPSED: (autopay.make_up_for_pending,),
        scheduled_payments.CALLED_OFF: (autopay.make_up_for,),
        money_out.REFUND_ORDERED: (
            refunds.post_ordered,
            held_refunds.note_order,
        ),
        money_out.CREDIT_MOVED: (moving.send_credit,),
        money_out.MADE: (closing.refund_credit,),
    },
    # When something is undone (undoing.py), the steps since it are taken again. They differ only in this.
    when_redone=WhenRedone(
        before_event=(undoing.repeat_earlier_undoing,),
        handlers={
            bill_events.BillIssued: corrections.post_as_it_now_stands,
            usage_events.UsageRead: usage.post_as_rated,
            payment_events.PaymentReceived: gate.receive_with_no_new_doubt,
            account_events.PlanRequested: plan_requests.request_again,
            # The step of the bill or the return already leaves out what these undid.
            bill_events.BillCancelled: do_nothing,
            payment_events.ReturnReversed: do_nothing,
        },
        rules={
            late_charge.assess: late_charge.follow_correction_only_downwards,
            lifecycle.end_in_default: lifecycle.end_only_if_it_defaulted_before,
            # These only write notices, and none is sent for a step that is taken again.
            debit_notices.announce: do_nothing,
            to_pay.complete: telling.end_step,
        },
    ),
    # The days on which an opening could matter to an account. Every other day is skipped.
    wakes=Wakes(
        ("book.asked", delinquency.days_after_due),
        ("covers", asked.cover_end_dates),
        ("money_unread", asked.unread_money_dates),
        ("telling.news", telling.news_dates),
        ("paperless.bills", paperless.notice_dates),
        ("methods.restricted_until_date", restriction.anniversary),
        ("methods.card_dates", receipts.card_limit_dates),
        ("autopay.enrollment", autopay.due_dates),
        ("autopay.enrollment", debit_notices.notice_dates),
        ("scheduled", scheduled_payments.debit_dates),
        ("orders", order_status.tariff_change_dates),
        ("refunds.requests", refunds.next_day),
        ("delinquency.opened_key", referral.referral_dates),
        ("delinquency.opened_key", holds.state_hold_dates),
        ("spared", against_customer.spared_dates),
        ("holds", holds.end_dates),
        ("metering.service_change_date", selections.change_dates),
        ("plans.current", lifecycle.removal_dates),
        ("leaving.has_left", closing.first_date_of_its_own),
        ("book.aside.deposits", deposits.review_dates),
        ("conversion", standing.announcement_date),
    ),
)
