"""The id that a row's payment goes by, made from what the row says. Stored ids derive from this.

Whether two rows are one payment is for the rules to decide. Only what survives being saved again by a
spreadsheet goes into an id, which seconds do not.

Books hold payments that release 0.1 imported. It took any reference for an id, named a row with none by its
day alone, and knew fewer columns and zones. Where its id or its time differs, `known_as` gives them.
"""

import re
from collections.abc import Callable
from datetime import datetime
from functools import lru_cache
from typing import Any

from duebook.contract.derived_ids import ROW_PREFIX, digest, row_payment_id, row_says
from duebook.contract.event import AUTOPAY_PREFIX
from duebook.contract.money import dollars
from duebook.exchange.intake.sheets import dates
from duebook.exchange.intake.sheets.columns import key_of
from duebook.exchange.intake.sheets.row import SheetRow

_LONGEST_REFERENCE = 150
_SIGN_AFTER_GMT = re.compile(r"(GMT|UTC)([-+])", re.IGNORECASE)
# A column by one of these names may as well hold a bill's number, or a row's.
_VAGUE_RANK = 3
# Kiosks and receipt books count their own numbers, and start again.
_COUNTER_DIGITS = {"id": 3, "number": 7}


def is_vague(row: SheetRow) -> bool:
    """Whether the id's column may hold something else, which two payments of one day can share."""
    return "payment_id" not in row.fields or row.layout.columns.ranks.get("payment_id") == _VAGUE_RANK


def has_lasting_id(row: SheetRow) -> bool:
    return "payment_id" in row and "reference" not in row and not _may_recur(row, row.fields["payment_id"])


def with_reference(row: SheetRow, at: datetime, cents: int) -> dict[str, Any]:
    """The id fields for a row that has an id or a reference."""
    name = "reference" if "reference" in row.fields else "payment_id"
    reference = row.id(name)
    if reference.startswith((AUTOPAY_PREFIX, ROW_PREFIX)) or (
        name == "payment_id" and not _may_recur(row, reference)
    ):
        return {"payment_id": reference}
    start = reference if len(reference) <= _LONGEST_REFERENCE else digest(reference)
    # A low number may come round again within the day. With any other, a new amount is a correction.
    amount = f"+{dollars(cents)}" * (reference.isdigit() and len(reference.lstrip("0")) <= 3)
    when = at.isoformat()[:16].removesuffix("T00:00")
    return {
        "payment_id": f"{start}@{when}{amount}",
        "known_as": _known_as(reference, at, written_stamp(row, at)),
    }


def without_reference(
    row: SheetRow,
    source: str,
    event: dict[str, Any],
    at: datetime,
    cents: int,
    marks: list[str],
    ordinal: Callable[[str], int],
) -> dict[str, Any]:
    """`marks` tell apart equal payments that have no time of day."""
    check, former_at = row.fields.get("check_number", "").lstrip("0"), written_stamp(row, at)
    former_check = "" if row.layout.columns.has_spare_name("check_number") else check
    account_id, method = event["account_id"], event["method"]
    by_day = row_says(source, account_id, former_at.date(), cents, method, former_check)
    by_day_id = row_payment_id(by_day, ordinal(by_day))
    said = row_says(source, account_id, at.date(), cents, method, check)
    apart = [f"{at.hour:02d}:{at.minute:02d}"] if at.hour or at.minute else marks
    if said == by_day and not apart and former_at == at:
        return {"payment_id": by_day_id}
    said += repr(apart)
    return {
        "payment_id": row_payment_id(said, ordinal(said)),
        "known_as": _known_as(by_day_id, at, former_at),
    }


def _may_recur(row: SheetRow, reference: str) -> bool:
    columns = row.layout.columns
    if "payment_id" in columns.given:
        return False
    if is_vague(row):
        return True
    is_receipt, digits = _counting_under(columns.header[columns.places["payment_id"]])
    return is_receipt or (reference.isdigit() and len(reference.lstrip("0")) <= digits)


@lru_cache(maxsize=16)
def _counting_under(column_name: str) -> tuple[bool, int]:
    """Whether the column holds receipts, and the most digits of a number in it that may come round again."""
    key = key_of(column_name)
    return key.startswith("receipt"), _COUNTER_DIGITS["id" if key.endswith("id") else "number"]


def _known_as(payment_id: str, at: datetime, former_at: datetime) -> dict[str, str]:
    return {"payment_id": payment_id} | ({"occurred_at": former_at.isoformat()} if former_at != at else {})


def written_stamp(row: SheetRow, at: datetime) -> datetime:
    """The row's time with no zone but its own cell's, so that a corrected --zone does not change it.

    Release 0.1 stamped rows so. It also turned the sign after GMT, and put no short year first.
    """
    layout, text = row.layout, row.fields.get("date")
    if not text:
        return at
    if "time" in row.fields and ":" not in text and not layout.columns.has_spare_name("time"):
        text = dates.with_time(text, row.fields["time"])
    if _SIGN_AFTER_GMT.search(text):
        text = _SIGN_AFTER_GMT.sub(lambda found: "-" if found[2] == "+" else "+", text)
    try:
        former_at = dates.to_instant(text, "dmy" if layout.date_order == "ymd" else layout.date_order)
    except ValueError:
        return at
    return former_at if former_at.year >= 1980 else at
