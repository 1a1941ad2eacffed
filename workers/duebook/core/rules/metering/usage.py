"""A read becomes a bill, or waits with the reason it cannot (OR Rule 7; WA Rule 4, sheet 4.1.1)."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from typing import Any

from msgspec import json
from msgspec.structs import replace

from duebook.contract.conversion import PastRead
from duebook.contract.derived_ids import digest
from duebook.contract.money import dollars
from duebook.contract.usage import BillFlagged, BillRated, UsageRead
from duebook.core.account.facts import Rated, Told
from duebook.core.account.fold import Fold
from duebook.core.account.memory import KeyedBy, OnUndoing, Records
from duebook.core.account.state import Awaited, Ref
from duebook.core.rating.bill import RatedBill, rate
from duebook.core.rating.estimates import MOST_IN_A_ROW, Actual
from duebook.core.rating.lines import RatedLine, Unratable, written
from duebook.core.rating.periods import Span
from duebook.core.rating.usage import Usage
from duebook.core.rules import telling
from duebook.core.rules.billing import bills, corrections
from duebook.core.rules.billing.bills import ISSUED, Draft
from duebook.core.rules.metering.state import READS, READS_BILLED, Read, meter_of
from duebook.core.rules.metering.usage_periods import Fitted, fit
from duebook.core.rules.payments import receipts
from duebook.core.tariff import clauses
from duebook.core.tariff.calendar import NEVER

# For a read that waits, the id of a later one that takes its place.
_SUPERSEDED_BY = Records[tuple[str, str], str](KeyedBy.OTHER, OnUndoing.HIDE)
_MEASURED = ("start_date", "end_date", "therms", "daily_therms")


def bill_usage(fold: Fold, event: UsageRead) -> None:
    account = fold.account
    if fold.is_released and _is_superseded(fold, event):
        return
    if _is_repeat(fold, event) or (event.replaces and not corrections.may_correct(fold, event.replaces)):
        return
    if not (event.replaces or bills.is_payable(fold, event.due_date)):
        return
    assert fold.entry
    dismissed = fold.entry.identity in account.dismissed
    if not (dismissed or fold.is_released):
        _supersede_waiting_reads(fold, event)
    try:
        fitted = fit(fold, event)
        bill, rated = _rated_once(fold, event.bill_id, fitted.usage, dismissed=dismissed)
    except Unratable as reason:
        fold.wait(str(reason), None if dismissed else Ref(Awaited.BILLABLE_READ))
        return
    draft = _post(fold, event, fitted, bill, max(fold.day, rated.billed_date or NEVER))
    if rated.rerated_date:
        telling.note_increase(
            fold, bill.cents - max(0, rated.first_cents), draft.due_date, rated.rerated_date
        )
    _announce(fold, event, fitted, bill, draft)
    if account.metering.until_date is None or event.end_date >= account.metering.until_date:
        account.metering.until_date, account.metering.last_read_estimated = (
            event.end_date,
            bool(event.estimated),
        )


def carry_over(fold: Fold, reads: Sequence[PastRead]) -> None:
    """The old system's reads feed estimates, and their days are not billed again."""
    meter = meter_of(fold)
    meter.converted_reads = [
        Actual(Span(r.start_date, r.end_date), r.therms, r.degree_days) for r in reads if not r.estimated
    ]
    if reads:
        fold.account.metering.until_date = meter.converted_until_date = max(read.end_date for read in reads)


def post_as_rated(fold: Fold, event: UsageRead) -> None:
    """Policy: an undoing rates no read again. It posts each bill as it was rated."""
    assert fold.entry
    corrections.post_as_it_now_stands(fold, event)
    issued = fold.recall(ISSUED, event.bill_id)
    if issued.stands and issued.event == fold.entry.identity:
        _give_credit(fold, fold.recall(READS_BILLED, event.bill_id))


def keep_trued_up_estimates(fold: Fold, bill_ids: Sequence[str], objections: list[tuple[str, Ref]]) -> None:
    """The true-up has already given the estimate back, so cancelling it alone would do that twice."""
    if not any((read := fold.find(READS, bill_id)) and read.event.estimated for bill_id in bill_ids):
        return
    for bill_id, read in fold.every(READS).items():
        if bill_id not in bill_ids and (estimates := [each for each in bill_ids if each in read.trues_up]):
            reason = f"bill {estimates[0]} is an estimate that bill {bill_id} trued up: cancel that first"
            objections.append((reason, Ref(Awaited.BILLABLE_READ)))


def retry(fold: Fold) -> None:
    fold.release(Awaited.BILLABLE_READ)


def forget_read(fold: Fold, bill_id: str) -> None:
    """The days are free to be billed again."""
    if fold.forget(READS, bill_id):
        fold.account.metering.needs_history = True
        retry(fold)


def _is_repeat(fold: Fold, event: UsageRead) -> bool:
    if not (issued := fold.find(ISSUED, event.bill_id)):
        return False
    first = fold.find(READS_BILLED, event.bill_id)
    if first is None:
        fold.wait(f"bill {event.bill_id} was already issued as a finished bill")
    elif any(getattr(first.event, name) != getattr(event, name) for name in _MEASURED):
        fold.wait(f"bill {event.bill_id} was rated from a different read: send a new bill_id with `replaces`")
    else:
        fold.note_repeat(f"the read for bill {event.bill_id}", issued.event)
    return True


def _supersede_waiting_reads(fold: Fold, event: UsageRead) -> None:
    """A read that waits is never billed once a later one is sent for its bill, or for all of its days."""
    for entry in fold.blocked_by(Awaited.BILLABLE_READ):
        earlier = entry.event
        if not isinstance(earlier, UsageRead):
            continue
        is_covered = event.start_date <= earlier.start_date and earlier.end_date <= event.end_date
        if is_covered or earlier.bill_id == event.bill_id:
            fold.note(_SUPERSEDED_BY, entry.identity, event.id)
            retry(fold)


def _is_superseded(fold: Fold, event: UsageRead) -> bool:
    assert fold.entry
    if later_id := fold.find(_SUPERSEDED_BY, fold.entry.identity):
        # Otherwise rates that are loaded later would bill it in its own place, ahead of the later read.
        with suppress(Unratable):
            _rated_once(fold, event.bill_id, fit(fold, event).usage, dismissed=True, is_billed=False)
        fold.wait(f"the later read {later_id} is for the same bill or days: dismiss this one")
    return bool(later_id)


def _rated_once(
    fold: Fold, bill_id: str, usage: Usage, *, dismissed: bool, is_billed: bool = True
) -> tuple[RatedBill, Rated]:
    """The rates are consulted once for a bill and its inputs, so no later rates file alters it.

    Nor does one bill a read that lacked a rate when it was dismissed or superseded.
    """
    assert fold.entry
    inputs = digest(json.encode((bill_id, usage)).decode())
    # A dismissal is of one event. The same read sent again is rated afresh.
    refusal = digest(f"{inputs}|{fold.cause}")
    fact = fold.fact(Rated, refusal) or fold.fact(Rated, inputs)
    if fact is None:
        try:
            bill = rate(fold.rulebook.rates, usage, fold.cite(clauses.ESTIMATES))
            fact = Rated(bill_id, inputs, bill, is_superseded=not is_billed)
            fact = _dated(fold, fact) if is_billed else fact
        except Unratable as reason:
            if not dismissed:
                raise
            fact = Rated(bill_id, refusal, None, str(reason))
        fold.decide(fact)
    elif (
        is_billed and fact.bill and telling.is_recorded(fold) and _ratings_told(fold, bill_id)[-1:] != [fact]
    ):
        fold.decide(fact := _dated(fold, Rated(bill_id, inputs, fact.bill), is_back=True))
    if fact.bill is None:
        raise Unratable(fact.reason)
    return fact.bill, fact


def _ratings_told(fold: Fold, bill_id: str) -> list[Rated]:
    """Each version of the bill that she has had, in that order."""
    return [
        fact for fact in fold.facts(Rated) if fact.bill_id == bill_id and fact.bill and not fact.is_superseded
    ]


def _dated(fold: Fold, fact: Rated, *, is_back: bool = False) -> Rated:
    """With the day on which she can hear of it, where that is later than the read's own.

    `is_back`: a late event has brought back a version that another had replaced, so it is news again.
    """
    # A fact of its own, since after a failover only such days are read back, and the read is rated again.
    if (told := fold.fact(Told, key := f"rated|{fact.inputs}")) is None or is_back:
        fold.decide(told := Told(max(fold.day, fold.notice_date), key))
    rulebook, told_date = fold.rulebook, told.date
    if not (told_date > fold.day >= rulebook.go_live_date and fold.day > rulebook.restored_date):
        return fact
    if not (earlier := _ratings_told(fold, fact.bill_id)):
        return replace(fact, billed_date=told_date)
    # She may have gone by the version that stood at the end of any earlier day.
    by_day = {each.rerated_date or each.billed_date or fold.day: each.bill for each in earlier}
    cents = min((bill.cents for day, bill in by_day.items() if bill and day < told_date), default=0)
    return replace(fact, billed_date=earlier[0].billed_date, rerated_date=told_date, first_cents=cents)


def _post(fold: Fold, event: UsageRead, fitted: Fitted, bill: RatedBill, billed_date: date) -> Draft:
    """A read that came late or waited keeps its days to pay, counted from the day on which it is billed."""
    assert fold.entry
    usage, due_date = fitted.usage, event.due_date + (billed_date - fold.entry.day)
    draft = Draft(event.bill_id, due_date, [("gas", max(0, bill.cents), None)])
    if fitted.replaces:
        corrections.rebill(fold, draft, fitted.replaces)
    else:
        bills.issue(fold, draft, event.due_date)
    inactive = [period.span for period in usage.inactive]
    cents, last = bill.cents - bill.inactive_cents, usage.periods[-1]
    read = Read(
        event,
        usage.span,
        last.span,
        last.kind,
        bill.therms,
        cents,
        fitted.trues_up,
        inactive,
        max(0, -bill.cents),
    )
    fold.note(READS, event.bill_id, read)
    fold.note(READS_BILLED, event.bill_id, read)
    _give_credit(fold, read)
    return draft


def _give_credit(fold: Fold, read: Read) -> None:
    if read.credit_cents:
        receipts.post_credit(fold, f"bill:{read.event.bill_id}", read.credit_cents)


def _announce(fold: Fold, event: UsageRead, fitted: Fitted, bill: RatedBill, draft: Draft) -> None:
    period, estimated = fitted.usage.periods[-1], fitted.usage.estimated
    in_a_row = fitted.estimates_before + 1 if estimated else 0
    fields = {
        "bill_id": event.bill_id,
        "due_date": draft.due_date,
        "start_date": event.start_date,
        "end_date": event.end_date,
        "rate_schedule": period.services[-1].rate_schedule,
        "period": period.kind,
        "therms": written(bill.therms),
        "read": "estimated" if estimated else "actual",
        "estimated": estimated,
        "estimate_method": fitted.estimate_method,
        "estimates_in_a_row": in_a_row,
        "trues_up": fitted.trues_up,
        "replaces": fitted.replaces,
        "lines": [_published(line) for line in bill.lines],
        "amount": dollars(bill.cents),
    }
    # A late event that changes what the bill says retracts it, and the right one is sent.
    about = digest(json.encode(fields).decode())
    fold.emit(BillRated, clauses.ESTIMATES if estimated else clauses.RATING, about, **fields, **fold.owing())
    for reason, clause, holds in (
        ("too_many_estimates", clauses.ESTIMATES, in_a_row > MOST_IN_A_ROW),
        ("estimate_not_trued_up", clauses.ESTIMATES, fitted.estimates_before and not estimated),
        ("not_month_end", clauses.MONTH_END, bill.off_cycle),
    ):
        if holds:
            fold.emit(BillFlagged, clause, event.bill_id, bill_id=event.bill_id, reason=reason)


def _published(line: RatedLine) -> dict[str, Any]:
    return {
        "kind": line.kind,
        "description": line.description,
        "start_date": line.span.start_date,
        "end_date": line.span.end_date,
        "quantity": line.quantity,
        "unit": line.unit,
        "rate": line.rate,
        "amount": dollars(line.cents),
        "sheet": line.sheet,
        "proration": line.proration,
    }
