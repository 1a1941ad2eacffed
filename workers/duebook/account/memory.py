"""What a fold remembers of earlier steps. Too large for a snapshot, so a rule that looks back rebuilds."""

from datetime import date

from msgspec import Struct, field

from duebook.account.ledger import Line, Post
from duebook.account.meter import Meter
from duebook.contract.parsing import Entry


class Return(Struct):
    cents: int
    fee_line: int | None = None
    reversed: bool = False


class Payment(Struct, gc=False):
    cents: int
    method: str
    instrument_id: str | None
    line: int
    returned: Return | None = None


class Bill(Struct, gc=False):
    cents: int
    gas_cents: int
    issue_date: date
    cycle_due_date: date
    line: int
    # The plan year that counted this bill, as (start date, year).
    plan_year: tuple[date, int] | None = None
    late_charge_line: int | None = None
    cancelled: bool = False
    replaced_by: str | None = None
    # The lines by which re-bills added to it, and what all its lines posted until it was cancelled.
    increase_lines: tuple[int, ...] = ()
    taken_back: tuple[Post, ...] = ()


class Memory(Struct):
    lines: list[Line] = []
    payments: dict[str, Payment] = {}
    bills: dict[str, Bill] = {}
    # The amounts of other things that count once, and the lines they made, by ref.
    amounts: dict[str, int] = {}
    line_of: dict[str, int] = {}
    # The days of strikes that count, by payment, and those whose restriction staff have lifted.
    strikes: dict[str, date] = {}
    pardoned: set[str] = set()
    # The day and instrument asked for, by scheduled payment.
    schedules: dict[str, tuple[date, str]] = {}
    blocked: dict[str, list[Entry]] = {}
    # The event that moved each payment to another account.
    moved_out: dict[str, tuple[str, str]] = {}
    meter: Meter = field(default_factory=Meter)

    def has_payment(self, payment_id: str) -> bool:
        """Whether the id is used, so that no debit may be ordered under it."""
        return payment_id in self.payments or payment_id in self.moved_out
