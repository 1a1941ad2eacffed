"""What a row stands for, from every column that has a say in it."""

from enum import Enum
from functools import lru_cache

from duebook.exchange.intake.sheets.amounts import side_of
from duebook.exchange.intake.sheets.cells import FLAGS, SKIP, squeeze, to_word
from duebook.exchange.intake.sheets.footers import looks_dated
from duebook.exchange.intake.sheets.payments.vocabulary import (
    DIRECTIONS,
    IMPORTED_OUTCOMES,
    METHODS,
    OUTCOMES,
    REASONS,
    UNDECIDED,
    return_code,
    without_remark,
)
from duebook.exchange.intake.sheets.row import SheetRow

_OUTCOME_FIELDS = ("type", "status", "result")
_WORD_FIELDS = (
    *_OUTCOME_FIELDS,
    "direction",
    "returned",
    "voided",
    "approved",
    "method",
    "reason",
    "third_party",
)
_NO_PAYMENTS = {"refund", "void", "return", "debit"}
_WAYS_REMEMBERED = 4096


class Meaning(Enum):
    PAYMENT = "payment"
    RETURN = "return"
    # A payment that is marked as having come back since.
    RETURNED_PAYMENT = "returned payment"
    # These take back a payment in another row, and are left out if there is none.
    VOID = "void"
    REFUND = "refund"
    # These are left out.
    UNPAID = "unpaid"
    DEBIT = "debit"
    SKIPPED = "skipped"


def method_field(row: SheetRow) -> str | None:
    """Many files give the method as the row's type."""
    if "method" in row.fields:
        return "method"
    return "type" if squeeze(row.said("type")) in METHODS else None


def is_a_transaction(row: SheetRow) -> bool:
    """Whether a void or refund is the row's type. As its status, it tells of the row's own payment."""
    return _outcome(row, "type") in ("void", "refund")


def is_void_itself(row: SheetRow) -> bool:
    """Whether the row's own payment was voided. A flag such as Declined tells only of an attempt."""
    is_flagged = _is_flagged(row, "voided") and any(
        word in row.layout.columns.name("voided").lower() for word in ("void", "cancel")
    )
    is_said = any(_outcome(row, name) == "void" for name in _OUTCOME_FIELDS)
    return bool(is_said or is_flagged) and not is_a_transaction(row)


def has_failed(row: SheetRow) -> bool:
    """For an unpaid row: whether its status says that its payment is over. A refund's failure does not."""
    said = [name for name in _OUTCOME_FIELDS if _outcome(row, name) == "unpaid"]
    words = {squeeze(without_remark(row.said(name), IMPORTED_OUTCOMES)) for name in said}
    is_of_a_payment = not {_outcome(row, name) for name in _OUTCOME_FIELDS} & _NO_PAYMENTS and not _is_debit(
        row
    )
    return is_of_a_payment and not words <= UNDECIDED.keys()


def method_of(row: SheetRow) -> str:
    if name := method_field(row):
        return row.read(name, _to_method, row.said(name))
    if method := row.layout.profile.method:
        return method
    if "method" in row.layout.columns.places:
        raise ValueError(f"{row.layout.columns.name('method')} is empty: fill it, or give --method")
    raise ValueError(
        "no column is the method: give --method for the whole file, or --kind return if these are returns, "
        "or give --column method=NAME"
    )


@lru_cache(maxsize=256)
def _to_method(written: str, said: str) -> str:
    return to_word(without_remark(said, METHODS), METHODS)


def reason_in_mark(row: SheetRow) -> str | None:
    """A status or flag such as `NSF` or `Returned - R01` gives its own reason."""
    for name in (*_OUTCOME_FIELDS, "returned"):
        text = row.said(name)
        for part in (text, text.removeprefix(without_remark(text, OUTCOMES | FLAGS)).strip(" -:(),")):
            if return_code(part) or squeeze(part) in REASONS:
                return part
    is_nsf_flag = "returned" in row and "nsf" in row.layout.columns.name("returned").lower()
    return "nsf" if is_nsf_flag else None


class Meanings:
    def __init__(self, kind: str | None) -> None:
        self._given = kind
        self._first: tuple[int, Meaning] | None = None
        self._known: dict[tuple[str | None, ...], Meaning] = {}

    def of(self, row: SheetRow) -> Meaning:
        """A file has few ways to say what its rows are, so each is worked out once."""
        fields = row.fields
        if "debit_amount" in fields or "return_amount" in fields:
            return self._work_out(row)
        # All that a meaning depends on: which fields are filled, their words, and the amount's CR or DR.
        sign = row.cell(row.layout.columns.places.get("direction"))
        said = (*fields, *map(fields.get, _WORD_FIELDS), sign, side_of(fields.get("amount", "")))
        if (meaning := self._known.get(said)) is None:
            meaning = self._work_out(row)
            if len(self._known) < _WAYS_REMEMBERED:
                self._known[said] = meaning
        return meaning

    def _work_out(self, row: SheetRow) -> Meaning:
        if row.layout.values and any(row.said(name) == SKIP for name in _WORD_FIELDS):
            return Meaning.SKIPPED
        said = {name: outcome for name in _OUTCOME_FIELDS if (outcome := _outcome(row, name))}
        flagged = _is_flagged(row, "returned")
        failed = [name for name, outcome in said.items() if outcome in ("unpaid", "void")]
        if failed and "reason" in row and return_code(row.said("reason")):
            raise ValueError(
                f"{row.quote(failed[0])} comes with a bank's return code: give --value "
                f"'{row.fields[failed[0]][:60]}=return' if these payments were credited, or =skip if not"
            )
        is_void = "void" in said.values() or _is_flagged(row, "voided")
        is_refund = "refund" in said.values()
        if "unpaid" in said.values() or _is_flagged(row, "approved") is False or (is_void and is_refund):
            return Meaning.UNPAID
        if is_void:
            return Meaning.VOID
        # A refund's reason, such as `duplicate`, does not make it a return.
        if is_refund and not (self._given == "return" or flagged or "return" in said.values()):
            return Meaning.REFUND
        if self._given == "return" or flagged or "return" in said.values() or "reason" in row:
            return self._kind_of_return(row, said, flagged)
        if "debit" in said.values() or _is_debit(row):
            return Meaning.DEBIT
        if self._given is None or ("return_date" in row and self._given == "mixed"):
            if "return_date" in row or ("return_amount" in row and row.cents("return_amount")):
                if flagged is False or "amount" not in row or "date" not in row:
                    raise ValueError("looks like a return, and has no reason: add it, or give --kind")
                return Meaning.RETURNED_PAYMENT
            if "original_payment_id" in row and not said:
                raise ValueError("looks like a return, and has no reason: add it, or give --kind")
        self._require_something_said(row, said)
        return self._like_the_first(row, Meaning.PAYMENT) if not said and flagged is None else Meaning.PAYMENT

    def _kind_of_return(self, row: SheetRow, said: dict[str, str], flagged: bool | None) -> Meaning:
        marked = bool(flagged) or "return" in said.values()
        denied = not marked and (flagged is False or "payment" in said.values())
        if self._given == "payment" or (denied and self._given is None):
            raise ValueError(
                "has the marks of both a payment and a return: give --kind mixed if a row with a "
                "reason is a return, or --column reason= if that column is about something else"
            )
        if not marked and not {"debit", "refund"} & set(said.values()) and not _is_debit(row):
            return self._like_the_first(row, Meaning.RETURN)
        is_its_own_row = (
            self._given == "return"
            or said.get("type") == "return"
            or "original_payment_id" in row
            or ("reason" in row and (self._given or not flagged))
            or _is_debit(row)
        )
        return Meaning.RETURN if is_its_own_row else Meaning.RETURNED_PAYMENT

    def _like_the_first(self, row: SheetRow, meaning: Meaning) -> Meaning:
        """Where only a reason tells returns from payments, a reason that was left out would go unseen."""
        if self._given is None and not {"returned", "direction"} & row.layout.columns.places.keys():
            number, first = self._first = self._first or (row.number, meaning)
            if meaning != first:
                raise ValueError(
                    f"has {'a' if meaning is Meaning.RETURN else 'no'} return reason, unlike row {number}: "
                    "give --kind mixed if rows with none are payments"
                )
        return meaning

    def _require_something_said(self, row: SheetRow, said: dict[str, str]) -> None:
        for name in ("direction", "approved"):
            if name in row.layout.columns.places and name not in row and not said:
                column = row.layout.columns.name(name)
                raise ValueError(f"{column} is empty: fill it, or give --ignore {column!r}")


def _outcome(row: SheetRow, name: str) -> str | None:
    text = row.said(name)
    if not text or (name == "type" and squeeze(text) in METHODS):
        return None
    if return_code(text):
        return "return"
    if name != "type" and squeeze(text) == "insufficientfunds" and squeeze(row.said("method")) in METHODS:
        return "unpaid" if method_of(row) in ("card", "wallet") else "return"
    outcome = row.read(name, lambda _: to_word(without_remark(text, IMPORTED_OUTCOMES), IMPORTED_OUTCOMES))
    if text == row.fields[name] and squeeze(text) in ("debit", "credit"):
        method = METHODS.get(squeeze(row.said("method"))) or row.layout.profile.method
        if method in (None, "card"):
            raise ValueError(
                f"{row.quote(name)} may be a kind of card or the way that the money went: give --value "
                f"'{text}=card' for a card, or --column 'direction={row.layout.columns.name(name)}'"
            )
    return outcome


def _is_flagged(row: SheetRow, name: str) -> bool | None:
    """A flag may also be set by a date, a code, or the column's own word."""
    if name not in row:
        return None
    text = without_remark(row.said(name), FLAGS) if row.said(name)[:1].isalpha() else row.said(name)
    if squeeze(text) not in FLAGS:
        outcome = OUTCOMES.get(squeeze(without_remark(text, OUTCOMES)))
        if outcome == {"returned": "return", "voided": "unpaid", "approved": "payment"}[name]:
            return True
        if outcome == ("unpaid" if name == "approved" else "payment") or not text.strip("0.$"):
            return False
        is_date = looks_dated(text) and sum(map(text.count, "/-")) >= 2
        if is_date or (name == "returned" and (return_code(text) or squeeze(text) in REASONS)):
            return True
    return row.read(name, lambda _: to_word(text, FLAGS)) == "yes"


def _is_debit(row: SheetRow) -> bool:
    sign = row.cell(row.layout.columns.places.get("direction"))
    if sign == "-" or ("direction" in row and sign != "+" and row.word("direction", DIRECTIONS) == "debit"):
        return True
    if "debit_amount" in row and (flag := FLAGS.get(squeeze(row.fields["debit_amount"]))) != "no":
        if flag == "yes" and "amount" in row:
            return True
        if row.cents("debit_amount"):
            if "amount" in row and row.cents("amount"):
                raise ValueError(
                    f"has both {row.quote('amount')} and {row.quote('debit_amount')}: --ignore one"
                )
            return True
    return side_of(row.fields.get("amount", "")) == "debit"
