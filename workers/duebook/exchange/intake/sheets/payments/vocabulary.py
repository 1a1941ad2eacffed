"""The column names and the words that sheets of payments and returns use."""

import re

from duebook.contract.return_codes import return_class
from duebook.exchange.intake.sheets.cells import SKIP, squeeze, to_word, word_list
from duebook.exchange.intake.sheets.columns import Vocabulary
from duebook.exchange.intake.sheets.limits import VALUE_CHARACTERS

# The ids of stored payments derive from the columns that these names choose. Add new ones to the spare names.
_NAMES = {
    "account_id": "account id, customer account, customer account number, utility account,"
    " utility account number, billing account, billing account number"
    " | account, account number, acct, acct number, acct id | customer id, customer number",
    "payment_id": "payment id, payment number | transaction id, txn id, trans id, transaction number"
    " | confirmation, confirmation number, confirmation id, confirmation code, receipt, receipt number"
    " | id, reference, reference number, reference id, ref, ref number, payment reference",
    "amount": "amount, payment amount, amount paid, paid amount, amt"
    " | transaction amount, gross, gross amount",
    "date": "occurred at, payment date, date paid, paid date, paid on, paid at, pay date"
    " | date, date time, timestamp, transaction date, txn date"
    " | received, received date, date received, received at, received on"
    " | effective date, posted date, posting date, post date, deposit date, created, created at",
    "time": "time, payment time, transaction time",
    "method": "method, payment method, pay method, tender, tender type | payment type, pay type",
    "type": "type, kind, event type, record type, transaction type, txn type",
    "status": "status, payment status, transaction status",
    "currency": "currency, currency code",
    "check_number": "check number, check, cheque number, check serial number",
    "instrument_id": "instrument id, instrument, token, payment token",
    "third_party": "third party",
    "trace_number": "trace number, trace, trace id, ach trace, ach trace number",
    "identification_number": "identification number, individual id, individual identification number",
    "reason": "return code, reason code, return reason code, r code, failure code"
    " | reason, return reason, failure reason",
    "original_payment_id": "original payment id, original transaction id, returned payment id",
    "return_date": "return date, returned date, date returned, returned on, returned at",
    "return_amount": "return amount, returned amount, amount returned",
}
_SPARE_NAMES = {
    "account_id": "gas account, gas account number, service account, customer acct, cust acct, cust account,"
    " customer acct number, cust number, cust id",
    "reference": "",
    "confirms": "confirms, confirms order, order reference, debit reference",
    # These two are read only where the user names their column.
    "fee": "",
    "line": "",
    "amount": "amount received, check amount, remittance amount, item amount, txn amount, trans amount,"
    " pmt amount, pmt amt, payment amt, amt paid, amount cents, amount in cents, credit amount, credit,"
    " credits, money in, paid in, deposit amount, deposits",
    "debit_amount": "debit amount, debit, debits, withdrawal, withdrawals, money out, paid out",
    "date": "payment date time, transaction date time, date and time, trans date, tran date, pmt date,"
    " receipt date, created on, created date, process date, processed date, processed at, settlement date,"
    " settled date, batch date, value date",
    "time": "time paid, time received, txn time, trans time, tran time, time of day, local time",
    "zone": "time zone, tz, utc offset, gmt offset, tz offset, time zone offset, time zone name",
    "method": "form of payment, payment mode, paid by method, pmt method, pmt type",
    "type": "trans type, tran type, entry type, item type",
    "status": "txn status, trans status, item status, check status, settlement status",
    "result": "result, outcome, transaction result, payment result, auth result, authorization result,"
    " response, disposition, approval status, auth status, authorization status",
    "direction": "debit credit, credit debit, dr cr, cr dr, d c, c d, db cr, cr db, debit or credit,"
    " credit or debit, debit credit indicator, credit debit indicator, dr cr indicator, cr dr indicator,"
    " debit credit flag, dr cr flag, direction, in out",
    "returned": "returned, is returned, returned flag, return flag, returned y n, returned item, return,"
    " return indicator, bounced, nsf, nsf flag, dishonored, charged back, chargeback",
    "voided": "voided, void, is void, is voided, void flag, voided y n, cancelled, canceled, declined,"
    " is declined, failed, rejected",
    "approved": "approved, is approved, approved y n, success, successful, succeeded",
    "original_payment_id": "original id, original txn id, original trans id, orig transaction id,"
    " orig txn id, original reference, original transaction, parent transaction id, parent id,"
    " related transaction id, reference transaction id, ref transaction id, reference txn id",
    "trace_number": "original trace number, original trace",
    "check_number": "chk number, ck number, check serial, serial number, serial, cheque, chk",
}
PAYMENTS = Vocabulary(
    _NAMES,
    _SPARE_NAMES,
    dates=("date", "return_date"),
    amounts=("amount", "return_amount", "debit_amount"),
    ids=("payment_id", "reference", "original_payment_id", "check_number", "trace_number"),
    details=("method", "type", "status", "result", "reason"),
    example_header="account,payment id,amount,date,method",
)

METHODS = word_list(
    cash="currency",
    check="cheque, chk, ck, personal check, paper check, business check",
    certified_check="cashier's check, certified cheque, cashier check, official check",
    money_order="mo, postal money order",
    ach="e-check, eft, ach debit, direct debit, bank account, checking, savings, ach credit,"
    " electronic check",
    card="credit card, debit card, cc, visa, mastercard, amex, american express, discover, mc, visa debit",
    wallet="digital wallet, paypal, venmo, apple pay, google pay",
    wire="wire transfer, fedwire, incoming wire, wire in, bank wire,"
    " domestic wire, international wire, swift",
)
# What a type, a status or a result says of its row.
OUTCOMES = word_list(
    **{
        "payment": "payment.received, pmt, sale, received, paid, settled, posted, cleared, complete,"
        " completed, success, successful, succeeded, approved, accepted, processed, captured, ok, approval,"
        " deposit, deposited, applied, pass, bill payment, detail, settled successfully",
        "return": "payment.returned, returned, ach return, returned check, nsf, bounced, chargeback,"
        " returned item, return item, returned payment, returned nsf, charged back, dishonored",
        "unpaid": "declined, decline, denied, failed, failure, fail, error, rejected, void, voided,"
        " cancelled, canceled, expired, abandoned, timeout, timed out,"
        " not approved, do not honor, unsuccessful, pending, scheduled, authorized, processing, in progress",
        "debit": "dr, db, withdrawal, refund, payout, disbursement",
        "credit": "cr",
    }
)
# In a sheet that is imported, a void or a refund may also take back the payment in another row.
IMPORTED_OUTCOMES = OUTCOMES | word_list(
    void="voided, cancelled, canceled, cancel, cancellation, void sale, sale void, payment void",
    refund="partial refund, card refund, payment refund",
)
# The words for an unpaid row that may yet be paid. The others say that it has failed.
UNDECIDED = word_list(unpaid="pending, scheduled, authorized, processing, in progress")
DIRECTIONS = word_list(
    credit="c, cr, crdt, in, incoming, inbound, deposit, payment",
    debit="d, dr, db, dbit, out, outgoing, outbound, withdrawal",
)
REASONS = word_list(
    insufficient_funds="nsf, non-sufficient funds, uncollected funds, returned nsf",
    account_closed="closed account, closed",
    expired_card="card expired",
    invalid_account="no account, invalid account number, unable to locate account",
    unauthorized="not authorized, authorization revoked",
    fraud="lost card, stolen card",
    stop_payment="payment stopped, stopped",
    originator_error="duplicate entry",
    other="refer to maker",
)
return_code = re.compile(r"([RC][0-9]{2})\b", re.IGNORECASE).match


def without_remark(text: str, words: dict[str, str]) -> str:
    """The start of `Declined - insufficient funds` or `Check #2041`, if that start is a known word."""
    if squeeze(text) in words:
        return text
    start = re.split(r" - |[:(#*,]| [0-9]", text, maxsplit=1)[0]
    # Words that follow `Approved` could take it back, which a code does not.
    if not any(c.isalpha() for c in text[len(start) :]) and squeeze(start) in words:
        return start
    return start if words.get(squeeze(start)) not in (None, "payment", "credit") else text


def to_reason(text: str) -> str:
    """An unknown word is refused, since as class `other` it would cost the customer a fee and a strike."""
    if not (found := return_code(text)):
        named = return_class(text[:VALUE_CHARACTERS])
        return named if named != "other" and squeeze(text) not in REASONS else to_word(text, REASONS)
    code = found[1].upper()
    if return_class(code) == "other" and (code[0] == "C" or "R61" <= code <= "R77"):
        raise ValueError(f"is a notice or a dispute between banks, and no return: give --value {code}={SKIP}")
    return code
