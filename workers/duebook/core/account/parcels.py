"""What one account can hand to another. These are stored in facts, so a field is never renamed."""

from datetime import date

from msgspec import Struct

from duebook.core.account.state import Deposit
from duebook.core.account.subjects import Hold, Plan


class MovingPlan(Struct, frozen=True, omit_defaults=True):
    plan: Plan
    # What it had deferred, and the day of the first bill behind that.
    debt_cents: int
    debt_date: date
    # A year's gas at the new address, if that was given.
    annual_cents: int | None = None


class Household(Struct, tag="household", frozen=True, omit_defaults=True):
    """What goes along at once when she moves house."""

    deposits: tuple[Deposit, ...] = ()
    # The method and the instrument.
    autopay: tuple[str, str] | None = None
    restricted_until_date: date | None = None
    strike_dates: tuple[date, ...] = ()
    cards_denied: bool = False
    low_income: bool = False
    plan: MovingPlan | None = None
    # The one that lasts longest. Other holds are about an address or a bill.
    medical_hold: Hold | None = None


class Credit(Struct, tag="credit", frozen=True, omit_defaults=True):
    cents: int
    # The closed accounts that credit passed through on its way to the sender.
    earlier_account_ids: tuple[str, ...] = ()


class UnusableInstrument(Struct, tag="unusable_instrument", frozen=True, omit_defaults=True):
    """After she moved, a payment on the old account showed that it cannot pay."""

    instrument_id: str
    reason: str
    # The accounts that the news passed through on its way to the sender.
    earlier_account_ids: tuple[str, ...] = ()


class DoubtfulInstruments(Struct, tag="doubtful_instruments", frozen=True):
    """Returns wait on the old account that would end debits from these. None is an unknown instrument."""

    instrument_ids: tuple[str | None, ...]


class ObligationProposed(Struct, tag="obligation_proposed", frozen=True):
    """The sender would give notice of this much of the receiver's debt, and waits for the answer."""

    cents: int


class ObligationAnswer(Struct, tag="obligation_answer", frozen=True):
    # Some of it is stayed by a petition, or was discharged.
    is_protected: bool


class Obligation(Struct, tag="obligation", frozen=True):
    """The sender has taken on this much of the receiver's debt."""

    obligation_id: str
    cents: int


class ObligationUndone(Struct, tag="obligation_undone", frozen=True):
    obligation_id: str


AboutDebt = ObligationProposed | ObligationAnswer | Obligation | ObligationUndone
Parcel = Household | Credit | UnusableInstrument | DoubtfulInstruments | AboutDebt
