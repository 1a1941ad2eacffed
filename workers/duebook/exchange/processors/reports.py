"""What a processor says about money, in terms that no processor or API version owns."""

from datetime import datetime
from enum import StrEnum

from msgspec import Struct

DOLLARS = "usd"


class ReportKind(StrEnum):
    # Moves nothing, but may tell whose a payment is.
    SEEN = "seen"
    PENDING = "pending"
    PAID = "paid"
    DECLINED = "declined"
    # It will never be paid, and no bank refused it.
    CANCELLED = "cancelled"
    RETURNED = "returned"
    REINSTATED = "reinstated"
    # The return stands, and `cents` of it have come back in all.
    PART_REINSTATED = "part_reinstated"
    REFUNDED = "refunded"
    REFUND_FAILED = "refund_failed"


class Report(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """These are stored, so a field may be added, with a default, and never renamed."""

    kind: ReportKind
    # The processor's id of the charge, dispute or refund.
    id: str
    # Reports that share a name are about one matter. A payment goes by the first name of its report.
    names: tuple[str, ...]
    at: datetime
    cents: int = 0
    currency: str = DOLLARS
    account_id: str | None = None
    method: str | None = None
    instrument_id: str | None = None
    reason: str | None = None
    # The `payment_id` or `refund_id` of the order that this carries out, and for a refund its whole amount.
    order: str | None = None
    order_cents: int = 0
    # Of a charge: what was authorized and not taken, and what has been refunded in all.
    uncaptured_cents: int = 0
    refunded_cents: int = 0
    # Of a decline: only another report, which is sure to come, can tell whether it was the customer's fault.
    is_reason_doubtful: bool = False


def refund_name(account_id: str, refund_id: str) -> str:
    """The name that the reports of an ordered refund share, whichever charges its parts go back to."""
    return f"{account_id}/{refund_id}"
