"""A step of one account hands a parcel to another, whose history gets a step of its own for it.

A rule calls `send`. What the whole history implies is compared with the stored facts, and the difference goes
through `Change.handovers`, as a moved payment does. So a late event that changes a parcel, or an undoing that
takes it away, changes both accounts in one transaction.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, time
from typing import Any, TypeVar

from msgspec.structs import replace

from duebook.contract.accounts import (
    AccountMoved,
    PriorObligationProposed,
    PriorObligationReversed,
    PriorObligationTransferred,
)
from duebook.contract.derived_ids import digest
from duebook.contract.event import Event, Rank
from duebook.contract.parsing import Entry
from duebook.contract.service_area import ZONE, local_date
from duebook.core.account import parcels
from duebook.core.account.facts import Fact, Handover, Told, encode_fact
from duebook.core.account.fold import Fold
from duebook.core.account.memory import KeyedBy, OnUndoing, Records
from duebook.core.account.parcels import Parcel
from duebook.core.tariff.calendar import NEVER

P = TypeVar("P", bound=Parcel)
# The source of a parcel that no event sent.
_OWN_SOURCE = "duebook"
# By the identity of the receiver's step.
_SENT = Records[tuple[str, str], Handover](KeyedBy.OTHER, OnUndoing.WORK_OUT_AGAIN)


class Arrival(Event):
    """The receiver's step. It has the type and the identity of the event behind it, and no topic."""

    handover: Any


class HouseholdArrived(Arrival):
    TYPE = AccountMoved.TYPE
    SAYS = "The customer moved here from another account."


class CreditArrived(Arrival):
    TYPE = "account.credit_followed"
    SAYS = "Credit came from an earlier account."


class InstrumentFailed(Arrival):
    TYPE = "account.instrument_failed"
    SAYS = "A payment on an earlier account showed that a way of paying can no longer be used."


class InstrumentDoubted(Arrival):
    TYPE = "account.instrument_doubted"
    SAYS = "A return that waits on an earlier account may show that a way of paying can no longer be used."


class ObligationAskedAbout(Arrival):
    TYPE = PriorObligationProposed.TYPE
    SAYS = "Another account asked whether debt may be moved there as a prior obligation."


class ObligationTaken(Arrival):
    TYPE = PriorObligationTransferred.TYPE
    SAYS = "Another account took over debt as a prior obligation."


class ObligationGivenBack(Arrival):
    TYPE = PriorObligationReversed.TYPE
    SAYS = "Another account gave back a prior obligation."


_ARRIVALS: dict[type, type[Arrival]] = {
    parcels.Household: HouseholdArrived,
    parcels.Credit: CreditArrived,
    parcels.UnusableInstrument: InstrumentFailed,
    parcels.DoubtfulInstruments: InstrumentDoubted,
    parcels.ObligationProposed: ObligationAskedAbout,
    parcels.Obligation: ObligationTaken,
    parcels.ObligationUndone: ObligationGivenBack,
}


def send(fold: Fold, to_account_id: str, parcel: Parcel, name: str = "") -> None:
    """An event sends at most one. A day's opening gives each of its own a `name`."""
    account_id = fold.account.account_id
    if fold.entry:
        identity, at_us = fold.entry.identity, fold.entry.position[0]
    else:
        identity = _OWN_SOURCE, f"{account_id}/{name}"
        at_us = int(datetime.combine(fold.day, time(), ZONE).timestamp()) * 1_000_000
    fold.every(_SENT)  # Only a pass from the first event can tell what is no longer implied.
    fold.note(_SENT, identity, Handover(account_id, to_account_id, *identity, at_us, parcel))


def keep_current(fold: Fold, to_account_id: str, parcel: Parcel | None, name: str) -> None:
    """For a parcel that says how things stand. It takes the place of the last of its name, as does None."""
    assert fold.entry
    account_id = fold.account.account_id
    last = fold.every(_SENT).get(identity := (_OWN_SOURCE, f"{account_id}/{name}"))
    if parcel is None:
        fold.forget(_SENT, identity)
    elif last is None or last.parcel != parcel:
        # Just after whatever else the present event sends.
        at_us = fold.entry.position[0] + 1
        fold.note(_SENT, identity, Handover(account_id, to_account_id, *identity, at_us, parcel))


def ask(
    fold: Fold, to_account_id: str, question: parcels.ObligationProposed
) -> parcels.ObligationAnswer | None:
    """There is no answer at first. It comes in the same transaction, which folds this account again."""
    assert fold.entry
    send(fold, to_account_id, question)
    fact = fold.fact(
        Handover, Handover(to_account_id, fold.account.account_id, *fold.entry.identity, 0, None).key
    )
    return fact.parcel if fact and isinstance(fact.parcel, parcels.ObligationAnswer) else None


def redirect(fold: Fold, wrong_account_id: str, to_account_id: str) -> None:
    """All that followed her to one account went to another instead."""
    for identity, sent in list(fold.every(_SENT).items()):
        is_debt = isinstance(sent.parcel, parcels.AboutDebt)
        if sent.to_account_id == wrong_account_id and not is_debt:
            fold.note(_SENT, identity, replace(sent, to_account_id=to_account_id))


def decide_changes(fold: Fold) -> None:
    """At the end of a pass from the first event."""
    stored = {f.key: f for f in fold.facts(Handover) if f.from_account_id == fold.account.account_id}
    implied = {key: replace(fact, parcel=None) for key, fact in stored.items()}
    # A question that had no step here, as on an account that duebook does not keep, meets no objection.
    implied |= {answer.key: answer for answer in _answers_by_default(fold)}
    implied |= {sent.key: sent for sent in fold.every(_SENT).values()}
    for key, fact in implied.items():
        if key not in stored or (stored[key].parcel, stored[key].at_us) != (fact.parcel, fact.at_us):
            fold.decide(replace(fact, date=_date_handed_over(fold, fact, stored.get(key))))


def day_of_telling(fact: Handover) -> Told:
    """A parcel may be too large to travel with an output, so only its day does, for a recovery to find."""
    return Told(fact.date, "handed over|" + digest(encode_fact(replace(fact, date=NEVER)).decode()))


def _date_handed_over(fold: Fold, fact: Handover, replaced: Handover | None) -> date:
    """Today, unless a commit that was lost had handed it over already."""
    read_back = fold.fact(Told, day_of_telling(fact).key)
    if read_back and not (replaced and replaced.date > read_back.date):
        return read_back.date
    return fold.notice_date


def arrivals(account_id: str, facts: Sequence[Fact]) -> Iterator[Entry]:
    """Each comes after every event of its instant, so that no two accounts' parcels depend on each other."""
    for fact in _received(account_id, facts):
        if fact.parcel and not isinstance(fact.parcel, parcels.ObligationAnswer):
            event = _ARRIVALS[type(fact.parcel)].model_construct(
                id=fact.event_id,
                source=fact.source or None,
                account_id=account_id,
                occurred_at=datetime.fromtimestamp(fact.at_us // 1_000_000, ZONE),
                handover=fact,
            )
            identity = fact.source, fact.event_id
            position = (fact.at_us, len(Rank), *identity)
            yield Entry(event, position, local_date(fact.at_us), None, b"", account_id, identity)


def receive(fold: Fold, event: Arrival, kind: type[P]) -> tuple[P, str]:
    """The parcel and its sender. She hears of this step on the day that it was handed over."""
    fold.every(_SENT)  # The step is no stored event, so no pass may begin at a checkpoint before it.
    fact: Handover = event.handover
    assert isinstance(fact.parcel, kind)
    if fold.day < fact.date > fold.rulebook.go_live_date:
        fold.heard_date = max(fold.heard_date, fact.date)
    return fact.parcel, fact.from_account_id


def _received(account_id: str, facts: Sequence[Fact]) -> Iterable[Handover]:
    return {f.key: f for f in facts if isinstance(f, Handover) and f.to_account_id == account_id}.values()


def _answers_by_default(fold: Fold) -> Iterator[Handover]:
    account_id, answer = fold.account.account_id, parcels.ObligationAnswer(is_protected=False)
    for fact in _received(account_id, fold.facts(Handover)):
        if isinstance(fact.parcel, parcels.ObligationProposed):
            yield Handover(account_id, fact.from_account_id, fact.source, fact.event_id, fact.at_us, answer)
