"""Whether two reports of a payment are the same money, may be, or are not.

A payment's id is one of four kinds:

| Kind | Example | What it shows |
|---|---|---|
| Lasting | `TX480011` | Its sender gives it to no other payment that week |
| A reference | `R7@2026-01-15`, known as `R7` | Its sender uses it again, so it needs the day beside it |
| A row's | `csv:` and a digest | Nothing: the sheet had no id |
| A bank entry's | `ach:` and a digest | Nothing: only its trace number is the bank's |
"""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from enum import IntEnum
from functools import cached_property

from duebook.contract.derived_ids import (
    BANK_ENTRY_PREFIX,
    ROW_PREFIX,
    row_payment_id,
    row_says,
    without_padding,
)
from duebook.contract.event import UNNAMED_SENDER, SeenInFile
from duebook.contract.parsing import Entry
from duebook.contract.payments import SUSPENSE, PaymentReceived
from duebook.contract.service_area import ZONE
from duebook.core.account.subjects import IdKind, Sighting

# Another sender may report a payment on the day that it settled.
SETTLES_WITHIN_DAYS = 7
_ZONES_DIFFER_BY_DAYS = 2
# How far from the true day a mistaken --date is looked for.
_MISDATED_BY_DAYS = 366
# How long before its --date a file's payments may have been made. Files with no --source may be of several
# senders, so for them this stops short of a customer's payment of the month before.
_LISTED_WITHIN_DAYS, _UNNAMED_LISTED_WITHIN_DAYS = 45, 27
_ZONES_DIFFER_BY = timedelta(hours=12)
# Such as 202603160001 or TX-480011. Two senders who count may reach the same number, however long it is.
_IS_A_COUNT = re.compile(r"[^\d_]*[\d\W]+").fullmatch
# Two senders may well both count to 1001. An id of this length, with one account and amount, is suspect.
_DISTINCTIVE_CHARACTERS = 8
# An id of this length is no accident even with another amount.
_UNMISTAKABLE_CHARACTERS = 12
# How many equal payments of one day are tried when a row's id is worked out again.
_EQUAL_ROWS = 20
# The source of the payments that an old system had taken.
CONVERSION = "conversion"
# Any sender's payment may come under one of these sources.
_ANY_SENDER = ("", UNNAMED_SENDER, CONVERSION)
_NOTHING_SEEN = SeenInFile()


class Likeness(IntEnum):
    NONE = 0
    MAYBE = 1
    SAME = 2


class Report:
    """One `payment.received`, as its sender wrote it."""

    def __init__(self, entry: Entry, moved_as: str | None = None, here: Entry | None = None) -> None:
        """For one that was moved to this account, `moved_as` is its id and `here` its event here."""
        assert isinstance(entry.event, PaymentReceived)
        self.entry, self.event, self.moved_as = entry, entry.event, moved_as
        self.here = here or entry
        self.sender, self.payment_id = entry.identity[0], entry.event.payment_id
        self.day, self.cents = entry.day, entry.event.amount_cents
        self.known_as_id = entry.event.known_as.payment_id if entry.event.known_as else None
        self.seen = entry.event.seen_in_file or _NOTHING_SEEN
        self.sighting = sighting_of(entry.event, entry.day)
        self.kind, self.own_id = self.sighting.kind, self.sighting.own_id

    @property
    def has_evidence(self) -> bool:
        """Rows that an earlier release imported have none. Two of those stay as that release left them."""
        return self.event.seen_in_file is not None

    @property
    def trace(self) -> str | None:
        return (self.event.trace_number or "").lstrip("0") or None

    @cached_property
    def minutes(self) -> list[datetime]:
        """Its stamp, and the time in its row if a zone was given for that. A spreadsheet drops seconds."""
        written_at = self.event.known_as.occurred_at if self.event.known_as else None
        stamps = filter(None, (self.event.occurred_at, written_at))
        return [at.astimezone(ZONE).replace(second=0, microsecond=0) for at in stamps]

    @property
    def is_timed(self) -> bool:
        return bool(self.minutes[0].hour or self.minutes[0].minute)

    def is_check(self, number: str) -> bool:
        """Release 0.1 reported no check numbers, but a row with no id got one from its check number."""
        if self.event.check_number:
            return self.event.check_number == number
        if not self.payment_id.startswith(ROW_PREFIX):
            return bool(number) and self.payment_id.lstrip("0") == number
        said = row_says(self.sender, self.event.account_id, self.day, self.cents, self.event.method, number)
        return any(row_payment_id(said, n) == self.payment_id for n in range(1, _EQUAL_ROWS + 1))


def sighting_of(event: PaymentReceived, day: date) -> Sighting:
    """As much of a report as `could_be_alike` needs."""
    own_id, seen = (event.known_as or event).payment_id, event.seen_in_file or _NOTHING_SEEN
    kind: IdKind = "reference" if event.known_as else "lasting"
    if own_id.startswith((ROW_PREFIX, BANK_ENTRY_PREFIX)):
        kind, own_id = "row" if own_id.startswith(ROW_PREFIX) else "entry", ""
    undated_batch = seen.batch if seen.date_given else None
    numbers = tuple(map(_comparable, filter(None, (event.check_number, *seen.other_ids))))
    other_day = _other_day(event, day)
    beside = tuple(day + timedelta(n) for n in seen.days_to_other_dates if abs(n) <= SETTLES_WITHIN_DAYS)
    cents, own_id = event.amount_cents, _comparable(own_id)
    return Sighting(
        day, cents, kind, own_id, undated_batch, other_day, numbers, tuple(seen.other_cents), beside
    )


def _comparable(text: str) -> str:
    return without_padding(text).lower()


def _other_day(event: PaymentReceived, day: date) -> date | None:
    written_at = event.known_as and event.known_as.occurred_at
    written_day = written_at.astimezone(ZONE).date() if written_at else day
    is_moved_by_a_zone = abs(written_day - day).days <= _ZONES_DIFFER_BY_DAYS
    is_day_first = event.seen_in_file and event.seen_in_file.day_first
    if is_day_first and (
        other := with_day_and_month_changed_over(written_day if is_moved_by_a_zone else day)
    ):
        return other
    return None if is_moved_by_a_zone else written_day


def with_day_and_month_changed_over(day: date) -> date | None:
    return date(day.year, day.day, day.month) if day.day <= 12 else None


def could_be_alike(one: Sighting, other: Sighting) -> bool:
    """Unless this holds, or they have the very same id, two reports have no bearing on each other.

    An account keeps its latest sightings, so that an ordinary payment is known to be new without its history.
    """
    days, kinds = abs(one.day - other.day).days, {one.kind, other.kind}
    if one.cents != other.cents:
        is_read_otherwise = one.cents in other.other_cents or other.cents in one.other_cents
        return is_read_otherwise and days <= _ZONES_DIFFER_BY_DAYS
    if _went_by_another_date(one, other) or _gained_dates(one, other) or _gained_dates(other, one):
        return True
    if days <= _ZONES_DIFFER_BY_DAYS and kinds != {"lasting"}:
        return True
    is_undated = one.undated_batch or other.undated_batch
    if days <= SETTLES_WITHIN_DAYS and (is_undated or "entry" in kinds or one.own_id == other.own_id != ""):
        return True
    if days <= SETTLES_WITHIN_DAYS and (one.numbers or other.numbers):
        is_one_check = kinds != {"lasting"} and not set(one.numbers).isdisjoint(other.numbers)
        if is_one_check or one.own_id in other.numbers or other.own_id in one.numbers:
            return True
    return _is_misdated(one, other)


def any_could_be_alike(earlier: Iterable[Sighting], new: Iterable[Sighting]) -> bool:
    """Two that are alike share an amount, so a busy account's are not compared each with each."""
    by_cents: dict[int, list[Sighting]] = {}
    for sighting in new:
        for cents in (sighting.cents, *sighting.other_cents):
            by_cents.setdefault(cents, []).append(sighting)
    return any(
        could_be_alike(each, sighting)
        for each in earlier
        for cents in (each.cents, *each.other_cents)
        for sighting in by_cents.get(cents, ())
    )


def last_day_alike(sighting: Sighting) -> date:
    """No report of a later day could be like this one."""
    days = _MISDATED_BY_DAYS if sighting.undated_batch else SETTLES_WITHIN_DAYS
    return max(sighting.day, sighting.other_day or sighting.day) + timedelta(days)


def _is_misdated(one: Sighting, other: Sighting) -> bool:
    """Whether they may be one row, imported again with another --date or --date-order."""
    if bool(one.other_day) != bool(other.other_day):
        return one.other_day == other.day or other.other_day == one.day
    is_same_file = one.undated_batch is not None and one.undated_batch == other.undated_batch
    return is_same_file and abs(one.day - other.day).days <= _MISDATED_BY_DAYS


def _went_by_another_date(one: Sighting, other: Sighting) -> bool:
    """Whether they may be one row, dated once by the day it was paid and once by the day of its deposit."""
    if one.days_beside and other.days_beside:
        return one.day in other.days_beside and other.day in one.days_beside
    return one.day in other.days_beside or other.day in one.days_beside


def _gained_dates(undated: Sighting, dated: Sighting, within_days: int = _LISTED_WITHIN_DAYS) -> bool:
    """Whether a file that a flag dated may have listed the other, which was paid some days before."""
    is_before = 0 < (undated.day - dated.day).days <= within_days
    return is_before and undated.undated_batch is not None and dated.undated_batch is None


def may_be_one_row_with_two_amounts(one: Report, other: Report) -> bool:
    """As when a file is imported again with a corrected --decimal, or with its fee taken out."""
    if one.cents == other.cents or not could_be_alike(one.sighting, other.sighting):
        return False
    # The digest of a file's day covers its amounts, so two rows that share it stand in one file.
    is_one_row = one.sender == other.sender and _same_day(one, other) and not _same_batch(one, other)
    return is_one_row and not are_apart(one, other)


def may_share_a_sender(one: Report, other: Report) -> bool:
    """For two reports under one id: whether that is more than two senders' counting alike."""
    return not _are_two_senders(one, other) or len(one.own_id) >= _UNMISTAKABLE_CHARACTERS


def _are_two_senders(one: Report, other: Report) -> bool:
    return one.sender != other.sender and one.sender not in _ANY_SENDER and other.sender not in _ANY_SENDER


def have_other_marks(marks: dict[str, str], others: dict[str, str]) -> bool:
    """Whether a column that both rows have, such as Kiosk, tells them apart."""
    return {**marks, **others} != {**others, **marks}


def are_apart(one: Report, other: Report) -> bool:
    """Whether something shows that they are two payments."""
    if _differ(one.event.check_number, other.event.check_number) or _differ(one.trace, other.trace):
        return True
    if have_other_marks(one.seen.marks, other.seen.marks):
        return True
    is_one_sender, is_one_id = one.sender == other.sender, one.own_id == other.own_id != ""
    if _gained_an_id(one, other) or _gained_an_id(other, one):
        return False
    if is_one_id and (not is_one_sender or one.kind == other.kind == "lasting"):
        return False
    if (
        one.is_timed
        and other.is_timed
        and "entry" not in (one.kind, other.kind)
        and not _same_minute(one, other)
        and not _gained_an_id_and_a_zone(one, other)
        and not _went_by_another_date(one.sighting, other.sighting)
    ):
        # A mistaken --date-order changes the day, and leaves the time.
        return not (_is_misdated(one.sighting, other.sighting) and _same_time_of_day(one, other))
    if not is_one_sender:
        return False
    if one.payment_id in other.seen.beside or other.payment_id in one.seen.beside:
        return True
    if one.kind == other.kind == "row":
        return _are_equal_rows(one, other) or _has_another_check(one, other) or _has_another_check(other, one)
    return one.kind == other.kind and not is_one_id


def under_the_same_id(first: Report, later: Report) -> Likeness:
    """For reports of equal amounts whose `payment_id` is the very same."""
    days = abs(later.day - first.day).days
    if first.sender != later.sender:
        if days <= SETTLES_WITHIN_DAYS:
            if are_apart(first, later):
                return Likeness.NONE
            return _from_two_senders(first, later) or _maybe(_is_read_again(first, later))
        is_distinctive = len(first.own_id) >= _DISTINCTIVE_CHARACTERS
        return _maybe(is_distinctive or may_share_a_sender(first, later) or _is_read_again(first, later))
    if days > SETTLES_WITHIN_DAYS:
        return Likeness.MAYBE
    if _differ(first.event.check_number, later.event.check_number) or _differ(first.trace, later.trace):
        return Likeness.MAYBE
    # Two files that differ in their other rows may be the morning's and the afternoon's.
    has_nothing_else = first.kind == "row" and not (first.event.check_number or first.trace or first.is_timed)
    return (
        Likeness.MAYBE if has_nothing_else and _differ(first.seen.batch, later.seen.batch) else Likeness.SAME
    )


def likeness(one: Report, other: Report) -> Likeness:
    """For reports whose `payment_id`s differ, or of which one was moved here."""
    if not could_be_alike(one.sighting, other.sighting) or are_apart(one, other):
        return Likeness.NONE
    return _by_what_they_say(one, other) or _maybe(_is_read_again(one, other))


def _by_what_they_say(one: Report, other: Report) -> Likeness:
    is_one_id = one.own_id == other.own_id != ""
    if one.moved_as or other.moved_as:
        return _of_a_moved_payment(one, other)
    if "entry" in (one.kind, other.kind):
        return _of_a_bank_entry(one, other)
    if _gained_an_id(one, other) or _gained_an_id(other, one):
        return Likeness.SAME
    if not (is_one_id or _same_day(one, other)) and _is_one_check(one, other):
        return Likeness.MAYBE
    if one.sender != other.sender:
        return _from_two_senders(one, other) if is_one_id else _of_a_row_from_another_sender(one, other)
    if is_one_id and (one.kind == other.kind == "lasting" or _same_day(one, other)):
        return Likeness.SAME
    if not _same_day(one, other):
        is_misdated = one.own_id == other.own_id and _may_have_a_wrong_day(one, other)
        return _maybe(is_misdated or (_same_method(one, other) and _is_dated_anew(one, other)))
    if one.kind == other.kind == "row":
        return _of_two_rows(one, other)
    # The file has gained or lost its column of ids.
    is_new = one.has_evidence or other.has_evidence or "lasting" in (one.kind, other.kind)
    # It may have gained its column of methods too. Files with no --source may be of several senders.
    return _maybe(is_new and (_same_method(one, other) or one.sender not in _ANY_SENDER))


def _is_read_again(one: Report, other: Report) -> bool:
    """Whether they may be one row, imported again with other flags.

    Flags can give a row's sender and method, and change how its date is read. So this goes only by the rest.
    """
    if one.own_id != other.own_id or one.kind != other.kind or one.kind == "entry":
        return False
    if one.moved_as or other.moved_as or (one.event.account_id == SUSPENSE and one.sender != other.sender):
        return False
    if one.kind == "lasting":
        # Such a row does not say what its cell held, so any zone or order of dates may have moved it.
        mine, theirs = one.minutes[0].replace(tzinfo=None), other.minutes[0].replace(tzinfo=None)
        days = filter(None, (mine.date(), with_day_and_month_changed_over(mine.date())))
        gaps = (abs(datetime.combine(day, mine.time()) - theirs) for day in days)
        return any(not gap or (one.is_timed and other.is_timed and _is_a_zones_gap(gap)) for gap in gaps)
    if not (_same_day(one, other) or _is_misdated(one.sighting, other.sighting)):
        return False
    if one.kind == "reference":
        return True
    # With no id, the time of day must show it, or else the other rows of its file's day.
    if one.is_timed and other.is_timed:
        return one.has_evidence or other.has_evidence
    return _same_batch(one, other) and one.seen.batch_rows > 1


def _from_two_senders(one: Report, other: Report) -> Likeness:
    """Under one id and within a week, as when a processor's file lists what its events have reported."""
    if abs(one.day - other.day).days > SETTLES_WITHIN_DAYS:
        return Likeness.NONE
    if one.event.account_id == SUSPENSE:
        return Likeness.NONE  # They do not even have an account in common.
    if one.kind == other.kind == "reference" and not _same_day(one, other):
        return Likeness.NONE
    is_distinctive = len(one.own_id) >= _DISTINCTIVE_CHARACTERS
    is_quoted = one.kind != other.kind and not one.own_id.isdecimal()
    if not _are_two_senders(one, other) or is_quoted:
        return Likeness.SAME
    if is_distinctive:
        is_sure = _same_method(one, other) or len(one.own_id) >= _UNMISTAKABLE_CHARACTERS
        return Likeness.SAME if is_sure and not _IS_A_COUNT(one.own_id) else Likeness.MAYBE
    # Ids belong to their sender, and two who count may reach the same number.
    is_chance = _IS_A_COUNT(one.own_id) and set(one.minutes).isdisjoint(other.minutes)
    return _maybe((_same_method(one, other) and not is_chance) or _same_number(one, other))


def _of_a_moved_payment(one: Report, other: Report) -> Likeness:
    """Staff say that it belongs here. But it may have been reported again, with the account filled in."""
    if one.own_id == other.own_id != "":
        is_distinctive = one.kind == other.kind == "lasting" and len(one.own_id) >= _DISTINCTIVE_CHARACTERS
        return _maybe(is_distinctive or (_same_day(one, other) and _same_method(one, other)))
    is_alike = one.sender == other.sender and _same_day(one, other) and _same_method(one, other)
    return _maybe(is_alike and (one.has_evidence or other.has_evidence))


def _of_two_rows(one: Report, other: Report) -> Likeness:
    """Of one sender and one day, with no ids."""
    if not _same_method(one, other):
        return _maybe(_same_batch(one, other))
    if _same_minute(one, other) or _same_batch(one, other) or _same_number(one, other):
        return Likeness.SAME
    # A time or a kiosk that only one of them gives.
    has_detail = one.is_timed != other.is_timed or bool(one.event.known_as) != bool(other.event.known_as)
    if has_detail and not (one.has_evidence and other.has_evidence):
        return Likeness.SAME
    return _maybe(one.has_evidence or other.has_evidence)


def _of_a_row_from_another_sender(one: Report, other: Report) -> Likeness:
    rows = [report for report in (one, other) if report.kind == "row"]
    if not (any(row.has_evidence for row in rows) and _same_day(one, other)):
        return Likeness.NONE
    if len(rows) == 1 or _same_minute(one, other) or _same_number(one, other):
        return _maybe(_same_method(one, other) or _same_number(one, other))
    # One file, imported again under another --source or with none.
    is_unnamed = UNNAMED_SENDER in (one.sender, other.sender)
    if one.has_evidence and other.has_evidence:
        return _maybe(_same_batch(one, other) and (is_unnamed or one.seen.batch_rows > 1))
    return _maybe(is_unnamed and _same_method(one, other))


def _of_a_bank_entry(one: Report, other: Report) -> Likeness:
    """A processor may have reported the same debit, on any day of its way through the bank."""
    entry, report = (one, other) if one.kind == "entry" else (other, one)
    if entry.sender == report.sender or not entry.has_evidence:
        return Likeness.NONE
    if entry.trace and entry.trace == report.trace:
        return Likeness.SAME
    return _maybe(report.event.method in ("ach", "check"))


def _may_have_a_wrong_day(one: Report, other: Report) -> bool:
    if _is_misdated(one.sighting, other.sighting):
        return True
    for undated, report in ((one, other), (other, one)):
        is_from_before = report.kind != "lasting" and not report.has_evidence and not report.is_timed
        if undated.seen.date_given and (
            _same_number(one, other)
            or _same_batch(one, other)
            or (is_from_before and _same_method(one, other))
        ):
            return True
    return False


def _is_dated_anew(one: Report, other: Report) -> bool:
    """For one sender: whether its file has gained a column of dates, or ids and a corrected --zone."""
    mine, theirs = one.sighting, other.sighting
    days = _UNNAMED_LISTED_WITHIN_DAYS if one.sender in _ANY_SENDER else _LISTED_WITHIN_DAYS
    return (
        _gained_dates(mine, theirs, days)
        or _gained_dates(theirs, mine, days)
        or _went_by_another_date(mine, theirs)
        or _gained_an_id_and_a_zone(one, other)
    )


def _gained_an_id_and_a_zone(one: Report, other: Report) -> bool:
    """A row with a lasting id does not say what time its cell had, so any zone may have moved it."""
    named, row = (one, other) if one.kind == "lasting" else (other, one)
    is_pair = (named.kind, row.kind) == ("lasting", "row") and one.sender == other.sender
    return is_pair and _differ_by_a_zone(row, named)


def _differ_by_a_zone(old: Report, new: Report) -> bool:
    gaps = (abs(new.minutes[0].replace(tzinfo=None) - at.replace(tzinfo=None)) for at in old.minutes)
    return old.is_timed and any(map(_is_a_zones_gap, gaps))


def _is_a_zones_gap(gap: timedelta) -> bool:
    return gap <= _ZONES_DIFFER_BY and not gap % timedelta(hours=1)


def _gained_an_id(old: Report, new: Report) -> bool:
    """Whether the file now has a better column of ids, beside the one that it went by."""
    if not new.seen.other_ids or old.sender != new.sender or old.payment_id in new.seen.beside:
        return False
    is_its_id = old.own_id in map(_comparable, new.seen.other_ids) and not old.seen.other_ids
    return is_its_id and (_same_day(old, new) or _differ_by_a_zone(old, new))


def _is_one_check(one: Report, other: Report) -> bool:
    """One file may give the day that it came, and another the day that it was deposited."""
    check, is_new = one.event.check_number, one.has_evidence or other.has_evidence
    is_near = abs(one.day - other.day).days <= SETTLES_WITHIN_DAYS
    return bool(check) and check == other.event.check_number and is_new and is_near


def _are_equal_rows(one: Report, other: Report) -> bool:
    """Rows that say the same have other ids only as the first and the second of one file."""

    def says(report: Report) -> tuple[object, ...]:
        event = report.event
        shape = report.has_evidence, event.known_as is None, report.seen.marks
        paid = report.minutes[0], event.account_id, report.cents, event.method
        return paid, event.check_number, report.trace, shape

    return one.payment_id != other.payment_id and says(one) == says(other)


def _has_another_check(old: Report, other: Report) -> bool:
    if old.has_evidence or old.event.known_as or old.event.check_number or not other.event.check_number:
        return False
    return not (old.is_check("") or old.is_check(other.event.check_number))


def _same_minute(one: Report, other: Report) -> bool:
    return one.is_timed and other.is_timed and any(minute in other.minutes for minute in one.minutes)


def _same_time_of_day(one: Report, other: Report) -> bool:
    return one.minutes[-1].time() == other.minutes[-1].time()


def _same_day(one: Report, other: Report) -> bool:
    """At the same minute, or on the same day where one gives no time."""
    if one.is_timed and other.is_timed:
        return _same_minute(one, other)
    return any(mine.date() == theirs.date() for mine in one.minutes for theirs in other.minutes)


def _same_method(one: Report, other: Report) -> bool:
    return one.event.method == other.event.method


def _same_batch(one: Report, other: Report) -> bool:
    return one.seen.batch is not None and one.seen.batch == other.seen.batch


def _same_number(one: Report, other: Report) -> bool:
    """Of the check, or of the ACH entry's trace."""
    check = one.event.check_number
    return bool((check and check == other.event.check_number) or (one.trace and one.trace == other.trace))


def _differ(one: str | None, other: str | None) -> bool:
    return bool(one and other and one != other)


def _maybe(is_alike: object) -> Likeness:
    return Likeness.MAYBE if is_alike else Likeness.NONE
